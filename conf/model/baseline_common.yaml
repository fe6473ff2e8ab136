# @package _global_
# What the network baselines share. See docs/models/README.md.
model:
  context: null   # the steps read; null: the model's own rule
  lags: null      # this and the next three: see docs/anchors.md
  damping: null
  mixup: null
  dequantise: null
train:
  checks: {by_budget: {smoke: 2, quick: 4, full: 10}}

paper:
  model:
    scaling: mean
    clip: false
    calibrate: false
  train:
    decay: constant

tuned:
  model:
    scaling: auto
    regression: true
    clip: true
    calibrate: true
  train:
    lr: 5.0e-3
    weight_decay: 0.05
    averaging: 0.1
