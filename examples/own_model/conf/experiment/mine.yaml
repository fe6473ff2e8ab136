# @package _global_
defaults:
  - override /model: drift
  - override /dataset: shops

plugins: [drift.py, shops.py]
experiment: shops
model: {context: 28}
task: {horizon: 7}
train:
  optimizer: {_target_: torch.optim.SGD, lr: 0.05, momentum: 0.9}
