# tigramite's LPCMCI, on evenly spaced windows that start at 0.
defaults:
  - /lpcmci_schema@_here_
  - _self_

alpha: 0.01
