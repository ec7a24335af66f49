# @package _global_
# Root causes beside the largest z-score: on generated faults, or with data.path=FOLDER on yours.
defaults:
  - /sweeps_schema
  - override /method: auto

name: incidents
task: incidents
noise_ratios: [0]
sweeps:
  - method=auto,given,largest_z ${folder_or:'data=faults data.fault=shift,drift,noise,stuck,silent'}
  - method=auto,given,largest_z ${folder_or:'data=faults data.roots=2,0'}
