# @package _global_
# Variational recurrent network (Chung et al.). See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: vrnn
  label: vrnn
  context: {paper: null, tuned: 8}   # null: the horizon, and at least 8 steps
  latent: {paper: 16, tuned: 8}
  width: {paper: 64, tuned: 32}
  whole_window: {paper: true, tuned: false}   # learn from the context's steps too
  scaling: {paper: none}
  lags: {paper: false, tuned: true}
train:
  steps: {smoke: 4, quick: 600, full: 6000}
  lr: {tuned: 1.0e-2}
  decay: cosine
