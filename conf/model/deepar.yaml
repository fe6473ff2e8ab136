# @package _global_
# GluonTS's DeepAR. Needs the baselines extra.
defaults: [baseline_common, _self_]
model:
  name: deepar
  label: deepar
  width: 40
  layers: 2
  lag_steps: many   # few | many | a list of steps
train:
  steps: {by_budget: {smoke: 4, quick: 2400, full: 5000}}

paper:
  model:
    dropout: 0.1
    lags: false
  train:
    batch_size: 32

tuned:
  model:
    dropout: 0.0
    lags: true
  coupling: ranks
