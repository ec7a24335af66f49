# The paper's baseline: PCMCI+ on row order.
defaults:
  - /pcmciplus_schema@_here_
  - _self_

alpha: 0.01
tau_max: 10
engine: lagwise
collider_rule: majority
max_conds_dim: null
max_combinations: 1
max_conds_py: null
max_conds_px: null
max_conds_px_lagged: null
