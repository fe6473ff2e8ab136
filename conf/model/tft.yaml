# @package _global_
# GluonTS's Temporal Fusion Transformer. Needs the baselines extra.
defaults: [baseline_common, _self_]
model:
  name: tft
  label: tft
  context_horizons: 1
  width: 32
train:
  steps: {by_budget: {smoke: 4, quick: 1500, full: 5000}}
  batch_size: 32

paper:
  model:
    heads: 4
    dropout: 0.1
    lags: false

tuned:
  model:
    heads: 2
    dropout: 0.0
    lags: true
  coupling: ranks
