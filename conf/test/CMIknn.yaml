# tigramite's CMIknn. max_samples bounds its sample.
defaults:
  - /test_schema@_here_
  - _self_

name: CMIknn
max_samples: null
