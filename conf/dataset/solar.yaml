# @package _global_
# Hourly output of 137 solar plants, with the test windows of Salinas et al. 2019.
dataset:
  name: solar
  path: null
  start: null
  end: null
  resample: null
  aggregate: null
  tasks:
    rolling: {horizon: 24, windows: 7}
