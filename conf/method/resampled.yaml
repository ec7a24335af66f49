# What users do today: put the data on a grid, then run PCMCI+.
defaults:
  - /resampled_schema@_here_
  - _self_

alpha: 0.01
# interpolate or bin
fill: interpolate
# The grid's step and the longest delay, in mean gaps between readings.
step: 1
reach: 12
# The most values in the grid. The step grows to fit.
max_cells: null
collider_rule: majority
max_conds_dim: null
max_conds_py: null
max_conds_px: null
