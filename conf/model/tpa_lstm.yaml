# @package _global_
# TPA-LSTM (Shih et al.), a point model. See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: tpa_lstm
  label: tpa_lstm
  context_seasons: {paper: 1, tuned: 3}   # a season counts as 24 to 96 steps
  width: {paper: 45, tuned: 16}
  layers: 1
  filters: {paper: 32, tuned: 16}
  dropout: {paper: 0.2, tuned: 0.0}
  scaling: {paper: none}
train:
  steps: {smoke: 4, quick: {paper: 1000, tuned: 2000}, full: 6000}
  batch_size: {paper: 32, tuned: auto}
