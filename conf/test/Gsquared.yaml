# tigramite's Gsquared. max_samples bounds its sample.
defaults:
  - /test_schema@_here_
  - _self_

name: Gsquared
max_samples: null
