# @package _global_
# Autoformer: decomposition and auto-correlation.
defaults: [transformers_common, _self_]
model:
  name: autoformer
  label: autoformer
  moving_average: 25
