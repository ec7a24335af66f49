# A variable's first two causes act only as their product. Time is in rows.
defaults:
  - /dynamics_schema@_here_
  - _self_

variables: 8
edges: 10
length: 1000
entities: 1
products: true
start: 0
missing: 0.2
