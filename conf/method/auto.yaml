# The default method of lagwise.discover.
defaults:
  - /auto_schema@_here_
  - _self_

alpha: 0.05
max_delay: null
correction: fwer
kinds: null
transforms: null
hidden_drivers: null
seasons: null
planned: null
collider_rule: majority
