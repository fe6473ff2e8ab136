# @package _global_
# Intermittent demand: a smoothed chance and a smoothed size. See docs/models/local.md.
model:
  name: tsb
  label: tsb
  context: null   # null: six of the longest cycle, from 240 to 4,096 steps
  least_zeros: {smoke: 0.0, default: 0.05}   # it declines data with a smaller share of zeros
  regression: {paper: null, tuned: true}
  events: {paper: null, tuned: true}
  clip: true
coupling: {paper: none, tuned: ranks}
