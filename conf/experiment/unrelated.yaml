# @package _global_
# False alarms: how often does the default method find an edge where there is none?
defaults:
  - /sweeps_schema

name: unrelated
seeds: ${range:1000,1200}
noise_ratios: [0]
sweeps:
  - data=fast,slow,heavy,bursty,impulses,entities,seasonal data.edges=0 data.variables=4 method=auto
  - data=random data.edges=0 data.variables=6 noise_ratios=[0.5] method=auto test=linear,nonlinear
