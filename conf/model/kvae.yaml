# @package _global_
# Kalman variational auto-encoder (Fraccaro et al.). See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: kvae
  label: kvae
  context: {paper: null, tuned: 8}   # null: the horizon, and at least 8 steps
  latent: {paper: 8, tuned: 4}
  states: {paper: 16, tuned: 8}
  mixture: 3
  width: {paper: 50, tuned: 32}
  reconstruction_weight: {paper: 0.3, tuned: 1.0}
  whole_window: {paper: true, tuned: false}   # learn from the context's steps too
  lags: {paper: false, tuned: true}
train:
  steps: {smoke: 4, quick: 500, full: 6000}
  batch_size: {paper: 32, tuned: auto}
  lr: {paper: 7.0e-3, tuned: 1.0e-2}
  decay: cosine
