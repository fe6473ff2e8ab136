# @package _global_
# MANF with a plain Transformer encoder.
defaults: [manf, _self_]
model:
  label: manf_t
  encoder_attention: plain
  positions: absolute
