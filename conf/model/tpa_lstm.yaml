# @package _global_
# TPA-LSTM (Shih et al.), a point model. See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: tpa_lstm
  label: tpa_lstm
  layers: 1

paper:
  model:
    context_seasons: 1   # a season counts as 24 to 96 steps
    width: 45
    filters: 32
    dropout: 0.2
    scaling: none
  train:
    steps: {by_budget: {smoke: 4, quick: 1000, full: 6000}}
    batch_size: 32

tuned:
  model:
    context_seasons: 3
    width: 16
    filters: 16
    dropout: 0.0
  train:
    steps: {by_budget: {smoke: 4, quick: 2000, full: 6000}}
