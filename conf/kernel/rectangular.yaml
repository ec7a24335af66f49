# Every delay in the window counts alike.
defaults:
  - /kernel_schema@_here_
  - _self_

name: rectangular
