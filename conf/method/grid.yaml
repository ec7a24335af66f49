# The scoreboard's rival: the last value is held, for three lags, and the work is bounded.
defaults:
  - resampled
  - _self_

fill: bin
reach: 3
max_cells: 2000000
max_conds_dim: 3
max_conds_py: 10
max_conds_px: 10
# The majority rule would try every subset of the neighbours.
collider_rule: none
