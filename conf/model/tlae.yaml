# @package _global_
# Temporal Latent Auto-Encoder (Nguyen and Quanz), in its probabilistic form. See docs/models/tlae.md.
model:
  name: tlae
  label: tlae
  lstm_width: 32
  probabilistic: true
  latent_weight: 0.005                 # λ
  linear: false
  sliding: false
train:
  lr: 3.0e-3
  decay: cosine
  checks: {by_budget: {smoke: 2, quick: {by_size: {narrow: 10, wide: 4}}, full: 10}}

paper:
  model:
    context: 194
    span: 2.0
    layers: [96, 64]
    latent: {by_dataset: {default: null, traffic: 16, deepglo_traffic: 16}}   # null: 32, or half the series
    lstm_layers: 4
    pooled: false
    scaling: none
    calendar: false
    lags: false
    feed_back: mean
    learned_variance: false
    observation_noise: false
    rollout_weight: 0.0
    clip: false
    calibrate: false
  train:
    steps: {by_budget: {smoke: 4, quick: {by_size: {narrow: 3000, wide: 200}}, full: 20000}}
    batch_size: 1

tuned:
  model:
    context: null   # L; null: two horizons, from 14 to 168 steps
    span: null   # b / L; null: the context and one horizon
    # Hydra cannot put a list in the place of a map, so this map is made only after the command line is applied.
    layers: "${oc.create:{by_size: {narrow: [64], wide: [32]}}}"
    latent: 16
    lstm_layers: 1
    pooled: true
    scaling: auto
    calendar: true
    lags: true
    feed_back: sample
    learned_variance: true
    observation_noise: true
    rollout_weight: 2.0
    regression: true
    events: true
    clip: true
    calibrate: true
  train:
    steps: {by_budget: {smoke: 4, quick: {by_size: {narrow: 1200, wide: 200}}, full: 6000}}
    weight_decay: 0.05
    averaging: 0.1
    patience: 4
  coupling: ranks
