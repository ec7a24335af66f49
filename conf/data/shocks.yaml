# Signals that share their shocks at the instant, and do not drive each other.
defaults:
  - fast
  - _self_

variables: 2
edges: 0
shared_shocks: 0.8
