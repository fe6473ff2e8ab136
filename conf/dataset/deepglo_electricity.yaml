# @package _global_
# Hourly electricity use of 370 clients (Sen et al. 2019). The dates are placeholders.
dataset:
  name: deepglo_electricity
  path: null
  start: null
  end: null
  resample: null
  aggregate: null
  tasks:
    rolling: {horizon: 24, windows: 7}
