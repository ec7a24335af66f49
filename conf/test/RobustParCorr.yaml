# tigramite's RobustParCorr. max_samples bounds its sample.
defaults:
  - test_schema
  - _self_

name: RobustParCorr
max_samples: null
