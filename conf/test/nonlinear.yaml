# Partial correlation on a basis of each event's value.
defaults:
  - test_schema
  - _self_

name: nonlinear
