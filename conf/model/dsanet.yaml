# @package _global_
# DSANet (Huang et al.), a point model. See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: dsanet
  label: dsanet
  kernel: 3
train:
  lr: 5.0e-3
  decay: cosine

paper:
  model:
    filters: 32
    width: {by_budget: {smoke: 32, default: 512}}
    layers: 6
    heads: 8
    dropout: 0.1
    loss: squared
    scaling: none
  train:
    steps: {by_budget: {smoke: 4, quick: 20, full: 6000}}
    batch_size: 16

tuned:
  model:
    filters: 16
    width: 16
    layers: 1
    heads: 2
    dropout: 0.0
    loss: absolute
  train:
    steps: {by_budget: {smoke: 4, quick: 1500, full: 6000}}
