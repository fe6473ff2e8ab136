# @package _global_
# Intermittent demand: a smoothed chance and a smoothed size. See docs/models/local.md.
model:
  name: tsb
  label: tsb
  context: null   # null: six of the longest cycle, from 240 to 4,096 steps
  least_zeros: {by_budget: {smoke: 0.0, default: 0.05}}   # it declines data with a smaller share of zeros
  only_demand: true   # theta forecasts the series that are negative or stay far from zero
  clip: true

tuned:
  model:
    regression: true
    events: true
  coupling: ranks
