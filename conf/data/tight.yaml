# Each signal is nearly fixed by its causes.
defaults:
  - fast
  - _self_

weights: [2, 3]
