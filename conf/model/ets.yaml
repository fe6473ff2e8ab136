# @package _global_
# Additive exponential smoothing with joint shocks, which the papers call VES.
defaults: [statistical_common, _self_]
model:
  name: ets
  label: ets
  context: null   # null: twelve of the longest cycle, from 512 to 4,096 steps

paper:
  model:
    weekly: false
    carry: false

tuned:
  model:
    weekly: true
    carry: true
