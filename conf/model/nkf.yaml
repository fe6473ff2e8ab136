# @package _global_
# Normalizing Kalman filter (de Bézenac et al.). See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: nkf
  label: nkf
train:
  decay: cosine

paper:
  model:
    context: null   # null: the horizon, and at least 8 steps
    seasonal: true
    transient: false
    width: 40
    flow_blocks: 3
    flow_width: 100
    whole_window: true   # learn from the context's steps too
    lags: false
  train:
    steps: {by_budget: {smoke: 4, quick: 300, full: 6000}}
    lr: 5.0e-3

tuned:
  model:
    context: 8
    seasonal: false
    transient: true
    width: 16
    flow_blocks: 2
    flow_width: 32
    whole_window: false
    lags: true
  train:
    steps: {by_budget: {smoke: 4, quick: 600, full: 6000}}
    lr: 1.0e-2
