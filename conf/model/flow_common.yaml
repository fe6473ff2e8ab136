# @package _global_
# A sequence model that conditions a flow at each step (Rasul et al.).
defaults: [baseline_common, _self_]
model:
  name: temporal_flow
  dropout: {paper: 0.1, tuned: 0.0}
  flow_blocks: {paper: 3, tuned: 2}
  flow_width: {paper: 100, tuned: 32}
  batch_norm: {paper: true, tuned: false}
  dequantise: {paper: {default: 0.0, solar: 1.0, wikipedia: 1.0}, tuned: 0.0}
  lag_steps: few   # few | many | a list of steps
  lags: {paper: false, tuned: true}
  factors: {paper: 0, tuned: 4}
  damping: {paper: false, tuned: true}
train:
  decay: cosine   # for both recipes: at a constant rate the last weights jitter, and each step adds to their bias
  batch_size: {paper: 64, tuned: auto}
task:
  validation_steps: {paper: 0, tuned: null}
