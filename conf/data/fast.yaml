# Mean-reverting signals with delayed coupling, each on its own Poisson clock. Lengths, memories
# and delays are in mean gaps. The noise ratio is the sensors' variance per the signal's.
defaults:
  - /signals_schema@_here_
  - _self_

variables: 8
edges: 8
length: 2000
entities: 1
clock: poisson
memory: [1, 3]
delays: [2, 10]
weights: [0.6, 1.0]
heavy_tails: false
impulses: 0
baseline: 0
trend: 0
cycle: 0
hidden: 0
shared_shocks: 0
smooth: false
counters: 0
faults: false
