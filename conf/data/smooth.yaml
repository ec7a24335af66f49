# Smooth signals without noise.
defaults:
  - fast
  - _self_

smooth: true
