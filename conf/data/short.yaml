# 150 readings of each variable.
defaults:
  - fast
  - _self_

variables: 4
edges: 3
length: 150
weights: [1, 1.5]
