# Thirty types whose rates differ a hundredfold, which repeat in storms, on busy and quiet devices.
defaults:
  - events
  - _self_

types: 30
edges: 30
events: 30000
entities: 20
spread: 100
storms: 0.5
busy: 1
