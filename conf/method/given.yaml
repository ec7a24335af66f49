# lagwise.fit, which is told the data's true graph.
defaults:
  - auto
  - _self_

name: given
