# tigramite's RegressionCI. max_samples bounds its sample.
defaults:
  - test_schema
  - _self_

name: RegressionCI
max_samples: null
