# @package _global_
# MANF with multi-scale attention in the decoder too.
defaults: [manf, _self_]
model:
  label: manf_m
  decoder_attention: multi_scale
