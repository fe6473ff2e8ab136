# @package _global_
# GluonTS's Temporal Fusion Transformer. Needs the baselines extra.
defaults: [baseline_common, _self_]
model:
  name: tft
  label: tft
  context_horizons: 1
  width: 32
  heads: {paper: 4, tuned: 2}
  dropout: {paper: 0.1, tuned: 0.0}
  lags: {paper: false, tuned: true}
train:
  steps: {smoke: 4, quick: 1500, full: 5000}
  batch_size: 32
coupling: {paper: none, tuned: ranks}
