# All variables share a trend, a daily cycle and a weekly one.
defaults:
  - fast
  - _self_

trend: 1
cycle: 1
