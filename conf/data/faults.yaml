# Coupled signals that run normally for a length, and then have an incident. Time is in mean gaps.
defaults:
  - /faults_schema@_here_
  - _self_

variables: 6
edges: 6
length: 1000
duration: 50
# shift, drift or noise, of this size in standard deviations; or a stuck or silent sensor.
fault: shift
size: 4
# How many variables have the fault. With 0, nothing goes wrong.
roots: 1
