# @package _global_
# LSTNet (Lai et al.), a point model.
defaults: [baseline_common, _self_]
model:
  name: lstnet
  label: lstnet
  skip_width: 5
  kernel: 6

paper:
  model:
    context_seasons: 7   # 8 steps stand in for a season if there is none
    width: 100
    highway: 24
    dropout: 0.2
    scaling: none
  train:
    steps: {by_budget: {smoke: 4, quick: 150, full: 6000}}
    batch_size: 128

tuned:
  model:
    context_seasons: 3
    width: 32
    highway: 72
    dropout: 0.0
  train:
    steps: {by_budget: {smoke: 4, quick: 2200, full: 6000}}
