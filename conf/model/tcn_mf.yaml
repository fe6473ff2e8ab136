# @package _global_
# DeepGLO's global part: a matrix factorisation whose factors are held to a temporal convolution network.
defaults: [svd_tcn, _self_]
model:
  name: tcn_mf
  label: tcn_mf
  smoothness: 0.2

paper:
  model:
    rounds: 2

tuned:
  model:
    rounds: 1
