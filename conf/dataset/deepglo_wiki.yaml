# @package _global_
# Daily views of 115,084 Wikipedia pages (Sen et al. 2019). The dates are placeholders.
dataset:
  name: deepglo_wiki
  path: null
  start: null
  end: null
  resample: null
  aggregate: null
  tasks:
    rolling: {horizon: 14, windows: 4}
