# @package _global_
# One LSTM shared by the series, which gives each its part of a Gaussian of low rank.
defaults: [gaussian_common, _self_]
model:
  name: gp_lstm
  label: gp_scaling

paper:
  model:
    rank: 10
    series_per_step: 20
  train:
    steps: {by_budget: {smoke: 4, quick: 600, full: 10000}}
    batch_size: 16

tuned:
  model:
    rank: 4
    series_per_step: 8
  train:
    steps: {by_budget: {smoke: 4, quick: 2400, full: 10000}}
    batch_size: 8
