# The paper's process with other graphs, signs, delays and units.
defaults:
  - paper
  - _self_

graph: random
vary: true
