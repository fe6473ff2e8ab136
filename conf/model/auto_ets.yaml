# @package _global_
# Exponential smoothing, averaged over its forms and rates. See docs/models/local.md.
model:
  name: auto_ets
  label: auto_ets
  context: null   # null: six of the longest cycle, from 240 to 4,096 steps
  clip: true

tuned:
  model:
    regression: true
    events: true
  coupling: ranks
