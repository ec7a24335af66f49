# Insulin answers meals and high glucose, and some meals go unlogged.
defaults:
  - /dosing_schema@_here_
  - _self_

days: 60
unlogged: 0.3
mismatch: 0.3
