# tigramite's GPDC. max_samples bounds its sample.
defaults:
  - /test_schema@_here_
  - _self_

name: GPDC
max_samples: null
