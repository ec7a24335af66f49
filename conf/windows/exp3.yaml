# Experiment 3: overlapping.
defaults:
  - /layout_schema@_here_
  - _self_

width: 4
stride: 2
offset: 0
count: 6
bounds: null
in_gaps: false
