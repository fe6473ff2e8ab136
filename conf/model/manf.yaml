# @package _global_
# Multi-scale Attention Normalizing Flow (Feng et al.). See docs/models/manf.md.
model:
  name: manf
  label: manf
  context: null   # null: context_horizons times the horizon, and at least 12
  context_horizons: {paper: 4, tuned: 2}
  width: 32
  layers: 3
  heads: {paper: {default: 8, exchange: 4, solar: 4, electricity: 4}, tuned: 2}
  flow_width: {paper: 100, tuned: 32}
  dropout: {paper: 0.1, tuned: 0.0}
  mixup: {paper: 2.0, tuned: 0.0}
  batch_norm: {paper: true, tuned: false}
  dequantise: 0.0
  positions: relative
  encoder_attention: multi_scale
  decoder_attention: plain
  flow_condition: each_layer
  standardise: {paper: true, tuned: false}
  memory_positions: {paper: true, tuned: false}
  scaling: {paper: mean, tuned: auto}
  lags: {paper: false, tuned: true}
  factors: {paper: 0, tuned: 4}
  damping: {paper: false, tuned: true}
  regression: {paper: null, tuned: true}
  events: {paper: null, tuned: true}
  clip: {paper: false, tuned: true}
  calibrate: {paper: false, tuned: true}
train:
  steps: {smoke: 4, quick: {paper: 600, tuned: 1000}, full: 6000}
  batch_size: {paper: 64, tuned: auto}
  lr: {paper: {default: 1.0e-3, exchange: 5.0e-4, wikipedia: 5.0e-4}, tuned: 5.0e-3}
  decay: cosine
  weight_decay: {paper: 0.0, tuned: 0.05}
  averaging: {paper: 0.0, tuned: 0.1}
  checks: {smoke: 2, quick: 10, full: {paper: 20, tuned: 10}}
  patience: 4
coupling: {paper: none, tuned: ranks}
