# @package _global_
# VMFTransformer (Zhou et al.), which forecasts the direction and the length of one series' whole horizon. It suits long
# horizons, and declines a horizon of 1.
model:
  name: vmf
  label: vmf
  context: null   # the steps of history; null: two horizons, from 14 to 168 steps
  kernel: 3   # the steps that the convolutions for queries, keys and values span
  similarity: angle_scale   # angle_scale, the paper's Angle&Scale; or dot, the dot product

paper:
  model:
    width: 32   # the width of the Transformer
    layers: 2   # the layers of the decoder, and of the encoder after its input layer
    heads: 2   # the attention heads
    dropout: 0.1   # the dropout rate
    temperature: false   # learn a factor that sharpens the softmax, which Eq. 14 leaves nearly flat
    # bound: the paper's upper bound on log I; accurate: Debye's expansion, whose cost does not grow with the horizon
    bessel: bound
    scale_loss: printed   # printed: Eq. 13, which is not the likelihood of Eq. 8; exact: that likelihood
    scaling: none
    lags: false   # here the decoder reads the lag features, and adds a weighted sum of them to the mean vector
    clip: false
    calibrate: false
  train:
    steps: {by_budget: {smoke: 4, quick: 600, full: 10000}}
    batch_size: {by_budget: {quick: {by_horizon: 64}, default: 64}}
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
