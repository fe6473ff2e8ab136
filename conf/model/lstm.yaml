# @package _global_
# One LSTM for all series, a point model. See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: lstm
  label: lstm
  context: {paper: {smoke: 32, default: 256}, tuned: null}   # null: the horizon, and at least 24 steps
  width: {paper: 45, tuned: 32}
  layers: {paper: 3, tuned: 1}
  dropout: {paper: 0.2, tuned: 0.0}
  seasonal_lag: {paper: false, tuned: true}
  whole_window: {paper: true, tuned: false}   # learn from the context's steps too
  scaling: {paper: none}
train:
  steps: {smoke: 4, quick: {paper: 200, tuned: 1500}, full: 6000}
  batch_size: {paper: 128, tuned: auto}
