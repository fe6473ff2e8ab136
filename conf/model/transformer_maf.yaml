# @package _global_
# A Transformer that conditions a masked autoregressive flow.
defaults: [flow_common, _self_]
model:
  label: transformer_maf
  sequence: transformer
  flow: maf
  context_horizons: {paper: 4, tuned: 2}
  width: 32
  layers: {paper: 3, tuned: 2}
  heads: {paper: 8, tuned: 2}
train:
  steps: {smoke: 4, quick: {paper: 250, tuned: 1600}, full: 6000}
