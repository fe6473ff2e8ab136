# @package _global_
# GluonTS's feed-forward network. Needs the baselines extra.
defaults: [baseline_common, _self_]
model:
  name: feedforward
  label: feedforward
  context_horizons: {paper: 10, tuned: 2}
  whole_cycle: {paper: false, tuned: true}   # read at least a week, or else a season
  width: {paper: 20, tuned: 64}
  layers: {paper: 1, tuned: 2}
  step_width: {paper: 20, tuned: 4}
train:
  steps: {smoke: 4, quick: 5000, full: 15000}
  batch_size: {paper: 32, tuned: 128}
coupling: {paper: none, tuned: ranks}
