# @package _global_
# A sequence model that conditions a flow at each step (Rasul et al.).
defaults: [baseline_common, _self_]
model:
  name: temporal_flow
  lag_steps: few   # few | many | a list of steps
train:
  decay: cosine   # for both recipes: at a constant rate the last weights jitter, and each step adds to their bias

paper:
  model:
    dropout: 0.1
    flow_blocks: 3
    flow_width: 100
    batch_norm: true
    dequantise: {by_dataset: {default: 0.0, solar: 1.0, wikipedia: 1.0}}
    lags: false
    factors: 0
    damping: false
  train:
    batch_size: 64
  task:
    validation_steps: 0

tuned:
  model:
    dropout: 0.0
    flow_blocks: 2
    flow_width: 32
    batch_norm: false
    dequantise: 0.0
    lags: true
    factors: 4
    damping: true
