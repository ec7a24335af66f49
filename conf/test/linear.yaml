# Partial correlation.
defaults:
  - test_schema
  - _self_

name: linear
