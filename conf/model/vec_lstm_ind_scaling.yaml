# @package _global_
# One LSTM over all series, with independent Gaussians.
defaults: [gaussian_common, _self_]
model:
  name: vec_lstm
  label: vec_lstm_ind_scaling
  rank: 0   # a number | full
train:
  steps: {by_budget: {smoke: 4, quick: 3200, full: 10000}}

paper:
  model:
    damping: false
  train:
    batch_size: 16

tuned:
  model:
    damping: true
  coupling: ranks
