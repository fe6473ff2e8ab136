# @package _global_
# LSTNet (Lai et al.), a point model.
defaults: [baseline_common, _self_]
model:
  name: lstnet
  label: lstnet
  context_seasons: {paper: 7, tuned: 3}   # 8 steps stand in for a season if there is none
  width: {paper: 100, tuned: 32}
  skip_width: 5
  kernel: 6
  highway: {paper: 24, tuned: 72}
  dropout: {paper: 0.2, tuned: 0.0}
  scaling: {paper: none}
train:
  steps: {smoke: 4, quick: {paper: 150, tuned: 2200}, full: 6000}
  batch_size: {paper: 128, tuned: auto}
