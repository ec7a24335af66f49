# For data in any unit: lengths are mean gaps between readings.
defaults:
  - /layout_schema@_here_
  - _self_

width: 2
stride: 1
offset: 0
count: 12
bounds: null
in_gaps: true
