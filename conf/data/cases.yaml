# A process log: each step happens once in each of 2,000 cases.
defaults:
  - events
  - _self_

form: cases
entities: 2000
delays: [0.2, 2]
