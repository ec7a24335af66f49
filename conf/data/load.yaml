# All rates follow one unrecorded load.
defaults:
  - events
  - _self_

load: 0.8
