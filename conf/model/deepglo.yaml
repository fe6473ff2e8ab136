# @package _global_
# DeepGLO: a local temporal convolution network that reads the forecast of tcn_mf.
defaults: [tcn_mf, _self_]
model:
  name: deepglo
  label: deepglo

paper:
  model:
    series_per_step: 128
  train:
    steps: {by_budget: {quick: 40}}

tuned:
  model:
    rank: 8
    series_per_step: 16
