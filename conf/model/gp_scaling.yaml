# @package _global_
# One LSTM shared by the series, which gives each its part of a Gaussian of low rank.
defaults: [gaussian_common, _self_]
model:
  name: gp_lstm
  label: gp_scaling
  rank: {paper: 10, tuned: 4}
  series_per_step: {paper: 20, tuned: 8}
train:
  steps: {smoke: 4, quick: {paper: 600, tuned: 2400}, full: 10000}
  batch_size: {paper: 16, tuned: 8}
