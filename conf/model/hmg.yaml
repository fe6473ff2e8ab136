# @package _global_
# Hierarchical multi-scale Gaussian Transformer (Ding et al.), with a head of our own. See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: hmg
  label: hmg
  heads: 4
  orthogonality: 0.05
train:
  decay: cosine

paper:
  model:
    context_horizons: 4
    width: 32
    rank: 10
    dropout: 0.1
    lags: false
    damping: false
  train:
    steps: {by_budget: {smoke: 4, quick: 300, full: 6000}}
    batch_size: 64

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
