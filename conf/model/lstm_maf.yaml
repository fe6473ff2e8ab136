# @package _global_
# An LSTM that conditions a masked autoregressive flow.
defaults: [flow_common, _self_]
model:
  label: lstm_maf
  sequence: lstm
  flow: maf
  context_horizons: 1
  width: 40
  layers: 2

paper:
  train:
    steps: {by_budget: {smoke: 4, quick: 800, full: 6000}}

tuned:
  train:
    steps: {by_budget: {smoke: 4, quick: 2400, full: 6000}}
