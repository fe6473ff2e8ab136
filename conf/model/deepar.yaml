# @package _global_
# GluonTS's DeepAR, for many similar series. Needs the baselines extra.
defaults: [baseline_common, _self_]
model:
  name: deepar
  label: deepar
  width: 40   # the units of each LSTM layer
  layers: 2   # the LSTM's layers
  lag_steps: many   # the lags read at each step: a list, few or many
train:
  steps: {by_budget: {smoke: 4, quick: 2400, full: 5000}}

paper:
  model:
    dropout: 0.1   # the dropout rate
    lags: false
  train:
    batch_size: {by_budget: {quick: {by_horizon: 32}, default: 32}}

tuned:
  model:
    dropout: 0.0
    lags: true
  coupling: ranks
