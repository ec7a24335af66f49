# @package _global_
# A folder of benchmarks: each sub-folder has a table, and its true edges in truth.csv if known.
defaults:
  - /folder_schema@data
  - _self_

data:
  path: ???
  # The sub-folders to use, by name or pattern.
  only: ["*"]
  # Reading options, beside the columns named time, variable, value and entity.
  reading: {}
seeds: [0]
noise_ratios: [0]
