# @package _global_
# One temporal convolution network for all series, with LeveledInit.
defaults: [tcn_common, _self_]
model:
  name: tcn
  label: tcn
  leveled: true
train:
  steps: {smoke: 4, quick: {paper: 60, tuned: 1500}, full: 6000}
  batch_size: {paper: 128, tuned: auto}
