# @package _global_
# Tasks to forecast: a folder with a data.parquet and a case.json, or a folder of such folders.
defaults:
  - /forecast_folder_schema@data
  - _self_

data:
  path: ???
  # The sub-folders to use, by name or pattern.
  only: ["*"]
seeds: [0]
noise_ratios: [0]
