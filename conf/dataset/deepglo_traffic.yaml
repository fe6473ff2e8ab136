# @package _global_
# Hourly occupancy of 963 road lanes (Sen et al. 2019). The dates are placeholders.
dataset:
  name: deepglo_traffic
  path: null
  start: null
  end: null
  resample: null
  aggregate: null
  tasks:
    rolling: {horizon: 24, windows: 7}
