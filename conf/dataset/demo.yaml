# @package _global_
# Generated hourly series with daily and weekly seasons and correlated noise. Needs no download.
dataset:
  name: demo
  series: 8
  steps: 4032
  seed: 0
  start: null
  end: null
  resample: null
  aggregate: null
  tasks:
    rolling: {horizon: 24, windows: 14}
