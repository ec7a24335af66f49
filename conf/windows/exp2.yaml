# Experiment 2: the true delay lies on a boundary.
defaults:
  - /layout_schema@_here_
  - _self_

width: 4
stride: 4
offset: 2
count: 3
bounds: null
in_gaps: false
