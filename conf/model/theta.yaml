# @package _global_
# The Theta method. See docs/models/local.md.
model:
  name: theta
  label: theta
  context: null   # null: six of the longest cycle, from 240 to 4,096 steps
  clip: true

tuned:
  model:
    regression: true
    events: true
  coupling: ranks
