# Events that set each other off. Delays are in mean gaps of one type.
defaults:
  - /cascades_schema@_here_
  - _self_

types: 10
edges: 10
events: 10000
entities: 1
form: events
spread: 1
delays: [0.0002, 0.2]
gains: [0.3, 0.6]
inhibiting: 0
storms: 0
load: 0
busy: 0
