# @package _global_
# An LSTM that gives each step a Gaussian (Salinas et al.).
defaults: [baseline_common, _self_]
model:
  copula: 0   # the latest values that give each series' distribution; 0: no copula
  width: 40
  layers: 2
  dropout: {paper: 0.01, tuned: 0.0}
  lag_steps: few   # few | many | a list of steps
  lags: {paper: false, tuned: true}
train:
  decay: cosine   # for both recipes: at a constant rate the last weights jitter, and each step adds to their bias
task:
  validation_steps: {paper: 0, tuned: null}
