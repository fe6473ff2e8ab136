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
train:
  steps: {smoke: 4, quick: {paper: 800, tuned: 2400}, full: 6000}
