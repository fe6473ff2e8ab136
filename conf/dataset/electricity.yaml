# @package _global_
# Hourly electricity use of 370 clients, with the test windows of Salinas et al. 2019.
dataset:
  name: electricity
  path: null
  start: null
  end: null
  resample: null
  aggregate: null
  tasks:
    rolling: {horizon: 24, windows: 7}
