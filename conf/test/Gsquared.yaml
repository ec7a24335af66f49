# tigramite's Gsquared. max_samples bounds its sample.
defaults:
  - test_schema
  - _self_

name: Gsquared
max_samples: null
