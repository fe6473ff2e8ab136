# @package _global_
# What the models of Sen et al. share. All are point models. See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  context: {paper: {smoke: 32, default: 256}, tuned: null}   # null: as far as the convolutions reach
  width: {paper: 32, tuned: 16}
  layers: {paper: 6, tuned: 3}
  kernel: {paper: 7, tuned: 3}
  dropout: {paper: 0.2, tuned: 0.0}
  whole_window: {paper: true, tuned: false}   # learn from the context's steps too
  scaling: {paper: none}
train:
  lr: {paper: 5.0e-4}
