# @package _global_
# False alarms: how often does the default method find an edge where there is none?
defaults:
  - /sweeps_schema

name: unrelated
seeds: ${range:1000,1100}
noise_ratios: [0]
sweeps:
  - data=fast,slow,heavy,bursty,impulses,entities,seasonal,smooth data.edges=0 data.variables=4 method=auto
  - data=random data.edges=0 data.variables=6 noise_ratios=[0.5] method=auto test=linear,nonlinear
  - data=hidden,short,products,settling data.edges=0 method=auto
  - data=storms,load data.edges=0 data.types=5 data.events=4000 method=auto
