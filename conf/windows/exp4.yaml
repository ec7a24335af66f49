# Experiment 4: overlapping and narrow.
defaults:
  - /layout_schema@_here_
  - _self_

width: 2
stride: 1
offset: 0
count: 12
bounds: null
in_gaps: false
