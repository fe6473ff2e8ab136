# @package _global_
# The Theta method. See docs/models/local.md.
model:
  name: theta
  label: theta
  context: null   # null: six of the longest cycle, from 240 to 4,096 steps
  regression: {paper: null, tuned: true}
  events: {paper: null, tuned: true}
  clip: true
coupling: {paper: none, tuned: ranks}
