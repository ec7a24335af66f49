# @package _global_
# Forecasts beside a plain copy: on generated tasks, or with data.path=FOLDER on yours.
defaults:
  - /sweeps_schema
  - override /method: given

name: forecasts
task: forecasts
seeds: [0]
noise_ratios: [0]
sweeps:
  - method=given ${folder_or:'data=routine data.cycle=0,3 data.weight=0,3',forecast_folder}
