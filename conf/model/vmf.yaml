# @package _global_
# VMFTransformer (Zhou et al.). See docs/models/vmf.md.
model:
  name: vmf
  label: vmf
  context: null   # null: two horizons, from 14 to 168 steps
  width: {paper: 32, tuned: 16}
  layers: {paper: 2, tuned: 1}
  heads: {paper: 2, tuned: 1}
  kernel: 3
  dropout: {paper: 0.1, tuned: 0.0}
  similarity: angle_scale
  temperature: {paper: false, tuned: true}
  bessel: {paper: bound, tuned: accurate}
  scale_loss: {paper: printed, tuned: exact}
  scaling: {paper: none, tuned: auto}
  lags: {paper: false, tuned: true}
  regression: {paper: null, tuned: true}
  events: {paper: null, tuned: true}
  clip: {paper: false, tuned: true}
  calibrate: {paper: false, tuned: true}
train:
  steps: {smoke: 4, quick: {paper: 600, tuned: 1500}, full: 10000}
  batch_size: {paper: 64, tuned: auto}
  lr: {paper: 1.0e-3, tuned: 5.0e-3}
  decay: {paper: constant, tuned: cosine}
  weight_decay: {paper: 0.0, tuned: 0.05}
  max_grad_norm: {paper: 10.0, tuned: 1.0}
  averaging: {paper: 0.0, tuned: 0.1}
  patience: {paper: 3, tuned: 4}
samples: {paper: 1000, tuned: 100}
coupling: {paper: none, tuned: ranks}
