# @package _global_
# Multi-scale Attention Normalizing Flow (Feng et al.). See docs/models/manf.md.
model:
  name: manf
  label: manf
  context: null   # null: context_horizons times the horizon, and at least 12
  width: 32
  layers: 3
  dequantise: 0.0
  positions: relative
  encoder_attention: multi_scale
  decoder_attention: plain
  flow_condition: each_layer
train:
  decay: cosine
  patience: 4

paper:
  model:
    context_horizons: 4
    heads: {by_dataset: {default: 8, exchange: 4, solar: 4, electricity: 4}}
    flow_width: 100
    dropout: 0.1
    mixup: 2.0
    batch_norm: true
    standardise: true
    memory_positions: true
    scaling: mean
    lags: false
    factors: 0
    damping: false
    clip: false
    calibrate: false
  train:
    steps: {by_budget: {smoke: 4, quick: 600, full: 6000}}
    batch_size: 64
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
    steps: {by_budget: {smoke: 4, quick: 1000, full: 6000}}
    lr: 5.0e-3
    weight_decay: 0.05
    averaging: 0.1
  coupling: ranks
