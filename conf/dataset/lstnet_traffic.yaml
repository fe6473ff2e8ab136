# @package _global_
# Hourly occupancy of 862 road lanes (Lai et al. 2018).
defaults:
  - override /task: single_target

dataset:
  name: lstnet_traffic
  path: null
  start: null
  end: null
  resample: null
  aggregate: null
  tasks:
    single_target: {horizon: 3}
    rolling: {horizon: 24, windows: 7}
