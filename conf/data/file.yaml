# @package _global_
# Your own file: lagwise run data=file data.path=events.csv method=auto
defaults:
  - /file_schema@data
  - _self_

data:
  path: ???
  # A CSV file of true edges: source, target, and optionally kind and delay.
  truth: null
  # Reading options of lagwise.discover, like {time: t, entity: patient}.
  reading: {}
  # The share of readings that each seed keeps.
  keep: 1.0
seeds: [0]
noise_ratios: [0]
