# @package _global_
# A Transformer that conditions a masked autoregressive flow at each step (Rasul et al. 2020).
defaults: [flow_common, _self_]
model:
  label: transformer_maf
  sequence: transformer   # lstm or transformer
  flow: maf   # maf or realnvp
  width: 32   # the width of the Transformer

paper:
  model:
    context_horizons: 4   # the context in horizons, unless context is set
    layers: 3   # its layers
    heads: 8   # the attention heads
  train:
    steps: {by_budget: {smoke: 4, quick: {by_horizon: 250}, full: 6000}}

tuned:
  model:
    context_horizons: 2
    layers: 2
    heads: 2
  train:
    steps: {by_budget: {smoke: 4, quick: {by_horizon: 1600}, full: 6000}}
