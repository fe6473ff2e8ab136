# @package _global_
# The same shared LSTM as gp_scaling, under a Gaussian copula.
defaults: [gp_scaling, _self_]
model:
  label: gp_copula
  copula: 100

paper:
  model:
    scaling: none
