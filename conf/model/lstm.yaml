# @package _global_
# One LSTM for all series, a point model. See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: lstm
  label: lstm

paper:
  model:
    context: {by_budget: {smoke: 32, default: 256}}
    width: 45
    layers: 3
    dropout: 0.2
    seasonal_lag: false
    whole_window: true   # learn from the context's steps too
    scaling: none
  train:
    steps: {by_budget: {smoke: 4, quick: 200, full: 6000}}
    batch_size: 128

tuned:
  model:
    context: null   # null: the horizon, and at least 24 steps
    width: 32
    layers: 1
    dropout: 0.0
    seasonal_lag: true
    whole_window: false
  train:
    steps: {by_budget: {smoke: 4, quick: 1500, full: 6000}}
