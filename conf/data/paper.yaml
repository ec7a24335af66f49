# The paper's generator. Time is in hours.
defaults:
  - /stream_schema@_here_
  - _self_

days: 500
gap_mean: 6
gap_sd: 0.25
variables: 15
# paper, random, or a list like [[F1, F2], [F2, F3, weight, steps]]
graph: paper
# How many edges a random graph has.
edges: 10
weight: 0.5
causal_sd: 1
noise_sd: 1
# Dealt to the edges in turn: linear, squared, cosine, threshold.
links: [linear]
# Draw the jitter, the unit of time and delays of one or two steps from the seed.
vary: false
