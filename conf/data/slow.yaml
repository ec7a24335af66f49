# Ten times the memory, so a longer record.
defaults:
  - fast
  - _self_

memory: [10, 30]
length: 6000
