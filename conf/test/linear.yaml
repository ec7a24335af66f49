# Partial correlation.
defaults:
  - /test_schema@_here_
  - _self_

name: linear
