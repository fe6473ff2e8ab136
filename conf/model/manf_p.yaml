# @package _global_
# MANF with sinusoidal positions in place of relative ones.
defaults: [manf, _self_]
model:
  label: manf_p
  positions: absolute
