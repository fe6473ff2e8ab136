# @package _global_
# CSDI: a diffusion over the whole future, conditioned on all that is observed (Tashiro et al. 2021).
defaults: [baseline_common, _self_]
model:
  name: csdi
  label: csdi
  series_per_window: 64   # a training window holds a random subset of the series, of at most so many
  spacing: quadratic      # of the variances that the diffusion steps add: linear | quadratic
train:
  decay: cosine

paper:
  model:
    context: {by_dataset: {default: null, solar: 168, electricity: 168, traffic: 168}}
    width: {by_budget: {default: 16, full: 64}}   # the channels; only the full budget has the paper's size
    heads: {by_budget: {default: 1, full: 8}}     # of each attention
    layers: {by_budget: {default: 2, full: 4}}    # the residual layers
    diffusion_steps: {by_budget: {smoke: 2, default: 50}}   # the passes of the denoiser for each path
    last_beta: 0.5    # the variance that the last diffusion step adds; the first adds 0.0001
    predicts: noise   # noise | velocity, which starts from the standard normal and needs few diffusion steps
    scaling: none
  train:
    steps: {by_budget: {smoke: 4, quick: {by_horizon: 1500}, full: 70000}}
    batch_size: 8
  task:
    validation_steps: 0

tuned:
  model:
    width: 16
    heads: 1
    layers: 2
    diffusion_steps: {by_budget: {smoke: 2, default: 12}}
    last_beta: 0.7
    predicts: velocity
    lags: true
    damping: true
  train:
    steps: {by_budget: {smoke: 4, quick: {by_horizon: 1000}, full: 6000}}
    batch_size: 8
    checks: {by_budget: {smoke: 2, quick: 2, full: 10}}
