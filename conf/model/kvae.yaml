# @package _global_
# Kalman variational auto-encoder (Fraccaro et al.). See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: kvae
  label: kvae
  mixture: 3
train:
  steps: {by_budget: {smoke: 4, quick: 500, full: 6000}}
  decay: cosine

paper:
  model:
    context: null   # null: the horizon, and at least 8 steps
    latent: 8
    states: 16
    width: 50
    reconstruction_weight: 0.3
    whole_window: true   # learn from the context's steps too
    lags: false
  train:
    batch_size: 32
    lr: 7.0e-3

tuned:
  model:
    context: 8
    latent: 4
    states: 8
    width: 32
    reconstruction_weight: 1.0
    whole_window: false
    lags: true
  train:
    lr: 1.0e-2
