# @package _global_
# One LSTM over all series, with independent Gaussians (Salinas et al. 2019). It suits few series.
defaults: [gaussian_common, _self_]
model:
  name: vec_lstm
  label: vec_lstm_ind_scaling
  rank: 0   # the factors in the covariance, or full, which declines more than 400 series
train:
  steps: {by_budget: {smoke: 4, quick: 3200, full: 10000}}

paper:
  model:
    damping: false
  train:
    batch_size: {by_budget: {quick: {by_horizon: 16}, default: 16}}

tuned:
  model:
    damping: true
  coupling: ranks
