# @package _global_
# Temporal Latent Auto-Encoder (Nguyen and Quanz), in its probabilistic form. See docs/models/tlae.md.
model:
  name: tlae
  label: tlae
  context: {paper: 194, tuned: null}   # L; null: two horizons, from 14 to 168 steps
  span: {paper: 2.0, tuned: null}      # b / L; null: the context and one horizon
  # Hydra cannot put a list in the place of a map, so this map is made only after the command line has been applied.
  layers: "${oc.create:{paper: [96, 64], tuned: {narrow: [64], wide: [32]}}}"
  latent: {paper: {default: null, traffic: 16, deepglo_traffic: 16}, tuned: 16}   # null: 32, or half the series
  lstm_width: 32
  lstm_layers: {paper: 4, tuned: 1}
  probabilistic: true
  latent_weight: 0.005                 # λ
  linear: false
  pooled: {paper: false, tuned: true}
  sliding: false
  scaling: {paper: none, tuned: auto}
  calendar: {paper: false, tuned: true}
  lags: {paper: false, tuned: true}
  feed_back: {paper: mean, tuned: sample}
  learned_variance: {paper: false, tuned: true}
  observation_noise: {paper: false, tuned: true}
  rollout_weight: {paper: 0.0, tuned: 2.0}
  regression: {paper: null, tuned: true}
  events: {paper: null, tuned: true}
  clip: {paper: false, tuned: true}
  calibrate: {paper: false, tuned: true}
train:
  steps:
    paper: {smoke: 4, quick: {narrow: 3000, wide: 200}, full: 20000}
    tuned: {smoke: 4, quick: {narrow: 1200, wide: 200}, full: 6000}
  batch_size: {paper: 1, tuned: auto}
  lr: 3.0e-3
  decay: cosine
  weight_decay: {paper: 0.0, tuned: 0.05}
  averaging: {paper: 0.0, tuned: 0.1}
  checks: {smoke: 2, quick: {narrow: 10, wide: 4}, full: 10}
  patience: {paper: null, tuned: 4}
coupling: {paper: none, tuned: ranks}
