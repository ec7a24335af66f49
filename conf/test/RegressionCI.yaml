# tigramite's RegressionCI. max_samples bounds its sample.
defaults:
  - /test_schema@_here_
  - _self_

name: RegressionCI
max_samples: null
