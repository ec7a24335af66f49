# A task to forecast: an hourly output with a cycle, which follows one input. Lengths are in rows.
defaults:
  - /routine_schema@_here_
  - _self_

length: 1000
season: 24
horizon: 48
# The amplitude of the cycle and the effect of the input, in standard deviations of the noise.
cycle: 3
weight: 3
# How long the input and the noise remember.
memory: 5
