# @package _global_
# GluonTS's DLinear. Needs the baselines extra.
defaults: [baseline_common, _self_]
model:
  name: dlinear
  label: dlinear
  context_horizons: {paper: 10, tuned: 2}
  whole_cycle: {paper: false, tuned: true}   # read at least a week, or else a season
  step_width: {paper: 20, tuned: 4}
  moving_average: 25
train:
  steps: {smoke: 4, quick: 3500, full: 10000}
  batch_size: {paper: 32, tuned: 128}
coupling: {paper: none, tuned: ranks}
