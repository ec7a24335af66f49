# Signals that mostly follow their causes, so that they can be simulated from them.
defaults:
  - fast
  - _self_

variables: 4
edges: 4
weights: [3, 5]
