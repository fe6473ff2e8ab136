# @package _global_
# DeepGLO: a local temporal convolution network that reads the forecast of tcn_mf.
defaults: [tcn_mf, _self_]
model:
  name: deepglo
  label: deepglo
  rank: {tuned: 8}
  series_per_step: {paper: 128, tuned: 16}
train:
  steps: {quick: {paper: 40}}
