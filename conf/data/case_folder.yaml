# @package _global_
# Incidents, or a record to simulate: a folder with a case.json, or a folder of such folders.
defaults:
  - /case_folder_schema@data
  - _self_

data:
  path: ???
  # The sub-folders to use, by name or pattern.
  only: ["*"]
  # Reading options, beside the columns named time, variable, value and entity.
  reading: {}
seeds: [0]
noise_ratios: [0]
