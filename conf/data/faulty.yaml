# Wild readings and stuck sensors.
defaults:
  - fast
  - _self_

faults: true
