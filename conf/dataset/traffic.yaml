# @package _global_
# Hourly occupancy of 963 road lanes, with the test windows of Salinas et al. 2019.
dataset:
  name: traffic
  path: null
  start: null
  end: null
  resample: null
  aggregate: null
  tasks:
    rolling: {horizon: 24, windows: 7}
