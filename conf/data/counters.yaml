# Three variables are logged as running totals, with resets.
defaults:
  - fast
  - _self_

counters: 3
