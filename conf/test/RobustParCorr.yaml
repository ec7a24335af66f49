# tigramite's RobustParCorr. max_samples bounds its sample.
defaults:
  - /test_schema@_here_
  - _self_

name: RobustParCorr
max_samples: null
