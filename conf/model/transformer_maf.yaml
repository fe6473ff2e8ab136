# @package _global_
# A Transformer that conditions a masked autoregressive flow.
defaults: [flow_common, _self_]
model:
  label: transformer_maf
  sequence: transformer
  flow: maf
  width: 32

paper:
  model:
    context_horizons: 4
    layers: 3
    heads: 8
  train:
    steps: {by_budget: {smoke: 4, quick: 250, full: 6000}}

tuned:
  model:
    context_horizons: 2
    layers: 2
    heads: 2
  train:
    steps: {by_budget: {smoke: 4, quick: 1600, full: 6000}}
