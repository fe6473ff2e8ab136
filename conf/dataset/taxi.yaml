# @package _global_
# Half-hourly taxi rides at 1,214 places. Trains on January 2015 and tests every window of January 2016.
dataset:
  name: taxi
  path: null
  start: null
  end: null
  resample: null
  aggregate: null
  tasks:
    rolling: {horizon: 24}
    ratio: {horizon: 24}
