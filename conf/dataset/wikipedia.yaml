# @package _global_
# Daily views of 2,000 Wikipedia pages, with the test windows of Salinas et al. 2019.
dataset:
  name: wikipedia
  path: null
  start: null
  end: null
  resample: null
  aggregate: null
  tasks:
    rolling: {horizon: 30, windows: 5}
    ratio: {horizon: 30}
