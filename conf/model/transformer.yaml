# @package _global_
# A plain encoder and decoder over all series at once.
defaults: [transformers_common, _self_]
model:
  name: transformer
  label: transformer
  heads: 2
  lag_steps: few   # few | many | a list of steps
