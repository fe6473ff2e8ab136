# @package _global_
# Variational recurrent network (Chung et al.). See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: vrnn
  label: vrnn
train:
  steps: {by_budget: {smoke: 4, quick: 600, full: 6000}}
  decay: cosine

paper:
  model:
    context: null   # null: the horizon, and at least 8 steps
    latent: 16
    width: 64
    whole_window: true   # learn from the context's steps too
    scaling: none
    lags: false

tuned:
  model:
    context: 8
    latent: 8
    width: 32
    whole_window: false
    lags: true
  train:
    lr: 1.0e-2
