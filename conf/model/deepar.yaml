# @package _global_
# GluonTS's DeepAR. Needs the baselines extra.
defaults: [baseline_common, _self_]
model:
  name: deepar
  label: deepar
  width: 40
  layers: 2
  dropout: {paper: 0.1, tuned: 0.0}
  lag_steps: many   # few | many | a list of steps
  lags: {paper: false, tuned: true}
train:
  steps: {smoke: 4, quick: 2400, full: 5000}
  batch_size: {paper: 32, tuned: auto}
coupling: {paper: none, tuned: ranks}
