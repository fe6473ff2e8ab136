# @package _global_
# What the models of Sen et al. share. All are point models. See docs/models/baselines.md.
defaults: [baseline_common, _self_]

paper:
  model:
    context: {by_budget: {smoke: 32, default: 256}}
    width: 32
    layers: 6
    kernel: 7
    dropout: 0.2
    whole_window: true   # learn from the context's steps too
    scaling: none
  train:
    lr: 5.0e-4

tuned:
  model:
    context: null   # null: as far as the convolutions reach
    width: 16
    layers: 3
    kernel: 3
    dropout: 0.0
    whole_window: false
