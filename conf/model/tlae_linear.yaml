# @package _global_
# TLAE with a linear encoder and decoder.
defaults: [tlae, _self_]
model:
  label: tlae_linear
  linear: true
