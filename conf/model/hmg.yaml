# @package _global_
# The hierarchical multi-scale Gaussian Transformer (Ding et al. 2020). The original is a classifier, so the output
# layer is our own.
defaults: [baseline_common, _self_]
model:
  name: hmg
  label: hmg
  heads: 4   # the attention heads
  orthogonality: 0.05   # the weight of the penalty that keeps the heads' value weights orthogonal
train:
  decay: cosine

paper:
  model:
    context_horizons: 4   # the context in horizons, and at least 8 steps, unless context is set
    width: 32   # the width of the attention layers
    rank: 10   # the factors in each step's covariance
    dropout: 0.1   # the dropout rate
    lags: false
    damping: false
  train:
    steps: {by_budget: {smoke: 4, quick: 300, full: 6000}}
    batch_size: {by_budget: {quick: {by_horizon: 64}, default: 64}}

tuned:
  model:
    context_horizons: 2
    width: 16
    rank: 4
    dropout: 0.0
    lags: true
    damping: true
  train:
    steps: {by_budget: {smoke: 4, quick: 1000, full: 6000}}
  coupling: ranks
