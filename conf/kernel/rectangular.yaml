# Every delay in the window counts alike.
defaults:
  - kernel_schema
  - _self_

name: rectangular
