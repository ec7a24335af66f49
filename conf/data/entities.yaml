# Many short records, with baselines that the variables share.
defaults:
  - fast
  - _self_

entities: 200
length: 25
delays: [1, 4]
baseline: 2
