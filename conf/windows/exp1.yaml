# Experiment 1: centred on the true delay of 6 hours. bounds, like [[0, 4], [4, 8]], overrides the layout.
defaults:
  - /layout_schema@_here_
  - _self_

width: 4
stride: 4
offset: 0
count: 3
bounds: null
in_gaps: false
