# Partial correlation on a basis of each event's value.
defaults:
  - /test_schema@_here_
  - _self_

name: nonlinear
