# @package _global_
# MANF with every flow block conditioned on the last decoder layer.
defaults: [manf, _self_]
model:
  label: manf_l
  flow_condition: last_layer
