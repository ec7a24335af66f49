# Shape 2 is the Gaussian, and a larger one is more rectangular.
defaults:
  - /kernel_schema@_here_
  - _self_

name: generalized
shape: 4
