# The rival in task=incidents: the root is the variable that strays farthest from its normal mean.
defaults:
  - /largest_z_schema@_here_
  - _self_

alpha: 0.05
