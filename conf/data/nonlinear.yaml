# The paper's process with nonlinear links.
defaults:
  - paper
  - _self_

links: [squared, cosine, threshold]
