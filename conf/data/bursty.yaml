# Readings come in bursts of eight, with long pauses between.
defaults:
  - fast
  - _self_

clock: bursty
length: 3000
