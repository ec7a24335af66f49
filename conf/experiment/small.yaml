# @package _global_
# The paper's pipeline in a few seconds.
defaults:
  - /sweeps_schema

name: small
figures: paper
seeds: [0, 1]
noise_ratios: [0, 1]
data:
  days: 100
sweeps:
  - method=pcmciplus
  - method=window kernel=gaussian windows=exp1
