# Switches, logged on change, that flip each other.
defaults:
  - events
  - _self_

form: states
