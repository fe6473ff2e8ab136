# @package _global_
# The Multi-scale Attention Normalizing Flow (Feng et al.), which draws all future steps of all series in one pass.
model:
  name: manf
  label: manf
  context: null   # the encoder's length L; null: context_horizons times the horizon, and at least 12
  width: 32   # the width of encoder and decoder
  layers: 3   # the layers of each; with three, the encoder's attention reaches L/3, L/2 and L
  dequantise: 0.0
  positions: relative   # relative, or absolute: sinusoidal positions
  encoder_attention: multi_scale   # multi_scale or plain
  decoder_attention: plain   # plain or multi_scale
  # each_layer: each decoder layer conditions one flow block; last_layer: the last conditions all
  flow_condition: each_layer
train:
  decay: cosine
  patience: 4

paper:
  model:
    context_horizons: 4   # the context in horizons, unless context is set
    heads: {by_dataset: {default: 8, exchange: 4, solar: 4, electricity: 4}}   # the attention heads
    flow_width: 100   # the units of the couplings' hidden layers
    dropout: 0.1   # the dropout rate
    mixup: 2.0
    batch_norm: true   # add a batch-norm bijection to each flow block
    standardise: true   # the embedding standardises each scaled series, by moments fixed before training
    memory_positions: true   # also add the position encoding to the encoder's output
    scaling: mean
    lags: false
    factors: 0   # the common factors in the flow's base density, which tie many series to one movement
    damping: false
    clip: false
    calibrate: false
  train:
    steps: {by_budget: {smoke: 4, quick: {by_horizon: 600}, full: 6000}}
    batch_size: {by_budget: {quick: {by_horizon: 64}, default: 64}}
    lr: {by_dataset: {default: 1.0e-3, exchange: 5.0e-4, wikipedia: 5.0e-4}}
    checks: {by_budget: {smoke: 2, quick: 10, full: 20}}

tuned:
  model:
    context_horizons: 2
    heads: 2
    flow_width: 32
    dropout: 0.0
    mixup: 0.0
    batch_norm: false
    standardise: false
    memory_positions: false
    scaling: auto
    lags: true
    factors: 4
    damping: true
    regression: true
    events: true
    clip: true
    calibrate: true
  train:
    steps: {by_budget: {smoke: 4, quick: {by_horizon: 1000}, full: 6000}}
    lr: 5.0e-3
    weight_decay: 0.05
    averaging: 0.1
  coupling: ranks
