# @package _global_
# Gradient-boosted trees on lags and inputs, with quantile outputs. See docs/models/boosted-trees.md.
model:
  name: boosted_trees
  label: boosted_trees
  context: null   # null: as shared_net, and a year of daily data
  trees: {smoke: 10, quick: 600, full: 2000}
  depth: 6
  rate: {default: 0.08, full: 0.04}
  rows: {smoke: 4000, quick: 200000, full: 600000}
  regression: true
  events: {paper: null, tuned: true}
  clip: true
coupling: {paper: none, tuned: ranks}
