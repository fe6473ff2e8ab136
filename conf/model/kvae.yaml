# @package _global_
# The Kalman variational auto-encoder (Fraccaro et al. 2017).
defaults: [baseline_common, _self_]
model:
  name: kvae
  label: kvae
  mixture: 3   # the sets of matrices that the linear Gaussian model mixes
train:
  steps: {by_budget: {smoke: 4, quick: 500, full: 6000}}
  decay: cosine

paper:
  model:
    context: null   # the steps of history; null: the horizon, and at least 8
    latent: 8   # the size of the code to which each step is mapped
    states: 16   # the size of the linear Gaussian model's state
    width: 50   # the units of the hidden layers
    reconstruction_weight: 0.3   # the weight of the reconstruction in the loss
    whole_window: true   # learn from the context's steps too; turn it off under an anchor, which has seen them
    lags: false
  train:
    batch_size: {by_budget: {quick: {by_horizon: 32}, default: 32}}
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
