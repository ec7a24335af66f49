# @package _global_
# The default method on the paper's data, on seeds that it was not developed on.
defaults:
  - override /method: auto

name: untuned
seeds: ${range:1000,1020}
