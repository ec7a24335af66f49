# @package _global_
# The default method beside two rivals: lagwise run experiment=scoreboard data.path=FOLDER
defaults:
  - override /data: folder
  - override /method: auto

name: scoreboard
figures: scoreboard
n_jobs: 1
sweeps:
  - method=auto
  # The last value is held, for three lags. The grid and the sets of conditions are bounded,
  # and colliders are read from the separating sets, since the majority rule tries every subset.
  - >-
    method=resampled method.fill=bin method.reach=3 method.max_cells=2000000
    method.max_conds_dim=3 method.max_conds_py=10 method.max_conds_px=10 method.collider_rule=none
  - method=every_pair
