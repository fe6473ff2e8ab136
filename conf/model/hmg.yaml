# @package _global_
# Hierarchical multi-scale Gaussian Transformer (Ding et al.), with a head of our own. See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: hmg
  label: hmg
  context_horizons: {paper: 4, tuned: 2}
  width: {paper: 32, tuned: 16}
  heads: 4
  rank: {paper: 10, tuned: 4}
  orthogonality: 0.05
  dropout: {paper: 0.1, tuned: 0.0}
  lags: {paper: false, tuned: true}
  damping: {paper: false, tuned: true}
train:
  steps: {smoke: 4, quick: {paper: 300, tuned: 1000}, full: 6000}
  batch_size: {paper: 64, tuned: auto}
  decay: cosine
coupling: {paper: none, tuned: ranks}
