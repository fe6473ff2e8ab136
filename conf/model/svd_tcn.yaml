# @package _global_
# A temporal convolution network on the series' principal components.
defaults: [tcn_common, _self_]
model:
  name: svd_tcn
  label: svd_tcn
  rank: {paper: 64, tuned: 16}
train:
  steps: {smoke: 4, quick: {paper: 100, tuned: 1000}, full: 6000}
  batch_size: {paper: 1, tuned: 4}
