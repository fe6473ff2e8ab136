# @package _global_
# VMFTransformer (Zhou et al.). See docs/models/vmf.md.
model:
  name: vmf
  label: vmf
  context: null   # null: two horizons, from 14 to 168 steps
  kernel: 3
  similarity: angle_scale

paper:
  model:
    width: 32
    layers: 2
    heads: 2
    dropout: 0.1
    temperature: false
    bessel: bound
    scale_loss: printed
    scaling: none
    lags: false
    clip: false
    calibrate: false
  train:
    steps: {by_budget: {smoke: 4, quick: 600, full: 10000}}
    batch_size: 64
    decay: constant
    patience: 3
  samples: 1000

tuned:
  model:
    width: 16
    layers: 1
    heads: 1
    dropout: 0.0
    temperature: true
    bessel: accurate
    scale_loss: exact
    scaling: auto
    lags: true
    regression: true
    events: true
    clip: true
    calibrate: true
  train:
    steps: {by_budget: {smoke: 4, quick: 1500, full: 10000}}
    lr: 5.0e-3
    weight_decay: 0.05
    max_grad_norm: 1.0
    averaging: 0.1
    patience: 4
  samples: 100
  coupling: ranks
