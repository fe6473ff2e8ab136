# @package _global_
# Normalizing Kalman filter (de Bézenac et al.). See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: nkf
  label: nkf
  context: {paper: null, tuned: 8}   # null: the horizon, and at least 8 steps
  seasonal: {paper: true, tuned: false}
  transient: {paper: false, tuned: true}
  width: {paper: 40, tuned: 16}
  flow_blocks: {paper: 3, tuned: 2}
  flow_width: {paper: 100, tuned: 32}
  whole_window: {paper: true, tuned: false}   # learn from the context's steps too
  lags: {paper: false, tuned: true}
train:
  steps: {smoke: 4, quick: {paper: 300, tuned: 600}, full: 6000}
  lr: {paper: 5.0e-3, tuned: 1.0e-2}
  decay: cosine
