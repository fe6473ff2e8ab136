# @package _global_
# Orthogonal GARCH on principal components, around each series' own autoregression. Needs the baselines extra.
defaults: [statistical_common, _self_]
model:
  name: garch
  label: garch
  components: 10
  lag_steps: many   # few | many | a list of steps

paper:
  model:
    calendar: false

tuned:
  model:
    calendar: true
