# @package _global_
# The default method beside two rivals: lagwise run experiment=scoreboard data.path=FOLDER
defaults:
  - /sweeps_schema
  - override /data: folder
  - override /method: auto

name: scoreboard
figures: scoreboard
n_jobs: 1
sweeps:
  - method=auto,grid,every_pair
