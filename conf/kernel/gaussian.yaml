# sigma is a share of the window's width.
defaults:
  - /kernel_schema@_here_
  - _self_

name: gaussian
sigma: 0.25
