# @package _global_
# One small network for all series, with quantile outputs. See docs/models/blend.md.
model:
  name: shared_net
  label: shared_net
  context: null   # null: four weeks, or 28 seasons where there is no week
  width: 64
  crowd: true
  calendar: true
  dropout: 0.5
  forgetting: 0.2
  regression: true
  events: true
  clip: true
  calibrate: {by_size: {narrow: true, wide: false}}
train:
  steps: {by_budget: {smoke: 4, quick: 3000, full: 10000}}
  batch_size: auto
  lr: 5.0e-3
  weight_decay: 0.05
  max_grad_norm: 1.0
  averaging: 0.1
  checks: {by_budget: {smoke: 2, quick: {by_size: {narrow: 30, wide: 3}}, full: {by_size: {narrow: 50, wide: 10}}}}   # a check forecasts every series
  patience: 8

tuned:
  coupling: ranks
