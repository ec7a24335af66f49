# Slow signals driven by jumps.
defaults:
  - slow
  - _self_

heavy_tails: true
