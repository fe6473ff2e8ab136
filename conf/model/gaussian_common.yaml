# @package _global_
# An LSTM that gives each step a Gaussian (Salinas et al.).
defaults: [baseline_common, _self_]
model:
  copula: 0   # the latest values that give each series' distribution; 0: no copula
  width: 40
  layers: 2
  lag_steps: few   # few | many | a list of steps
train:
  decay: cosine   # for both recipes: at a constant rate the last weights jitter, and each step adds to their bias

paper:
  model:
    dropout: 1.0e-2
    lags: false
  task:
    validation_steps: 0

tuned:
  model:
    dropout: 0.0
    lags: true
