# An unrecorded driver reaches every signal, each after its own delay.
defaults:
  - fast
  - _self_

hidden: 1
edges: 6
