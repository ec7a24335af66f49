# Three variables are doses or bare events.
defaults:
  - fast
  - _self_

impulses: 3
length: 3000
