# Short runs that begin far from rest, like experiments after a perturbation.
defaults:
  - products
  - _self_

length: 20
entities: 50
products: false
start: 10
missing: 0
