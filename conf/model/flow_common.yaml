# @package _global_
# A sequence model that conditions a flow at each step (Rasul et al.).
defaults: [baseline_common, _self_]
model:
  name: temporal_flow
  lag_steps: few   # the lags read at each step: a list, few or many
train:
  decay: cosine   # at a constant rate the last weights jitter, which biases every step of a path

paper:
  model:
    dropout: 0.1   # the dropout rate
    flow_blocks: 3   # the blocks of the flow
    flow_width: 100   # the units of a block's hidden layers
    batch_norm: true   # add a batch-norm bijection to each block
    dequantise: {by_dataset: {default: 0.0, solar: 1.0, taxi: 1.0, wikipedia: 1.0}}
    lags: false
    factors: 0   # the common factors in the flow's base density
    damping: false
  train:
    batch_size: {by_budget: {quick: {by_horizon: 64}, default: 64}}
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
