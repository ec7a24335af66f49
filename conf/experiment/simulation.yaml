# @package _global_
# Outputs simulated from inputs alone: on generated records, or with data.path=FOLDER on yours.
defaults:
  - /sweeps_schema
  - override /method: auto

name: simulation
task: simulation
noise_ratios: [0]
sweeps:
  - method=auto,given ${folder_or:'data=driven'}
