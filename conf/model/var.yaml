# @package _global_
# Vector autoregression by least squares.
defaults: [statistical_common, _self_]
model:
  name: var
  label: var
  lag_steps: many   # few | many | a list of steps

paper:
  model:
    calendar: false

tuned:
  model:
    calendar: true
