# @package _global_
# What the network baselines share. See docs/models/README.md.
model:
  context: null   # the steps read; null: the model's own rule
  scaling: {paper: mean, tuned: auto}
  lags: null      # this and the next three: see docs/anchors.md
  damping: null
  mixup: null
  dequantise: null
  regression: {paper: null, tuned: true}
  clip: {paper: false, tuned: true}
  calibrate: {paper: false, tuned: true}
train:
  lr: {paper: 1.0e-3, tuned: 5.0e-3}
  decay: {paper: constant, tuned: cosine}
  weight_decay: {paper: 0.0, tuned: 0.05}
  averaging: {paper: 0.0, tuned: 0.1}
  checks: {smoke: 2, quick: 4, full: 10}
