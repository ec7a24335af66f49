# Half of the edges silence their target.
defaults:
  - events
  - _self_

inhibiting: 0.5
delays: [0.05, 0.2]
