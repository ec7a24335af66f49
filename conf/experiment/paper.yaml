# @package _global_
# The paper's whole grid, with the default method beside it.
defaults:
  - /sweeps_schema

name: paper
figures: paper
sweeps:
  - method=pcmciplus
  - method=window kernel=rectangular,gaussian windows=exp1,exp2,exp3,exp4
  - method=auto
