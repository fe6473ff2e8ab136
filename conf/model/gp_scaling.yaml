# @package _global_
# One LSTM, run on each series alone, gives it its part of a Gaussian of low rank (Salinas et al. 2019). It suits many
# similar, correlated series.
defaults: [gaussian_common, _self_]
model:
  name: gp_lstm
  label: gp_scaling

paper:
  model:
    rank: 10   # the factors in the covariance
    series_per_step: 20   # the series that each training window holds
  train:
    steps: {by_budget: {smoke: 4, quick: 600, full: 10000}}
    batch_size: {by_budget: {quick: {by_horizon: 16}, default: 16}}

tuned:
  model:
    rank: 4
    series_per_step: 8
  train:
    steps: {by_budget: {smoke: 4, quick: 2400, full: 10000}}
    batch_size: 8
