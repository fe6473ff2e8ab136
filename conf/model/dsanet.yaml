# @package _global_
# DSANet (Huang et al.), a point model. See docs/models/baselines.md.
defaults: [baseline_common, _self_]
model:
  name: dsanet
  label: dsanet
  kernel: 3
  filters: {paper: 32, tuned: 16}
  width: {paper: {smoke: 32, default: 512}, tuned: 16}
  layers: {paper: 6, tuned: 1}
  heads: {paper: 8, tuned: 2}
  dropout: {paper: 0.1, tuned: 0.0}
  loss: {paper: squared, tuned: absolute}
  scaling: {paper: none}
train:
  steps: {smoke: 4, quick: {paper: 20, tuned: 1500}, full: 6000}
  batch_size: {paper: 16, tuned: auto}
  lr: 5.0e-3
  decay: cosine
