# @package _global_
# The Temporal Latent Auto-Encoder (Nguyen and Quanz) in its probabilistic form, for very many series with a few common
# factors.
model:
  name: tlae
  label: tlae
  lstm_width: 32   # the units of each layer of the latent LSTM
  # decode Gaussian noise on the latent forecast into samples (Eq. 9); false: the point form (Eq. 6)
  probabilistic: true
  latent_weight: 0.005   # λ, the weight of the latent forecast in the loss
  linear: false   # one matrix each as encoder and decoder
  sliding: false   # read exactly L steps for each latent forecast, as printed; that takes a pass of the LSTM for each
train:
  lr: 3.0e-3
  decay: cosine
  checks: {by_budget: {smoke: 2, quick: {by_size: {narrow: 10, wide: 4}}, full: 10}}

paper:
  model:
    context: 194   # L, the steps of history; null: two horizons, from 14 to 168 steps
    span: 2.0   # a training window's length over L; null: the context and one horizon
    layers: [96, 64]   # the encoder's hidden layers, mirrored in the decoder
    # the number of latent series; null: 32, or four fifths of the series if that is fewer
    latent: {by_dataset: {default: null, traffic: 16, deepglo_traffic: 16}}
    # the standard deviations in one unit of reconstruction error; 10 is near a series' range, as with min-max scaling
    error_unit: 10.0
    lstm_layers: 4   # the layers of the latent LSTM
    pooled: false   # the outer layers have a shared part and a damped part for each series, against overfitting
    scaling: none
    calendar: false   # the LSTM also reads the calendar, and how far ahead it is
    lags: false   # here the decoder adds the lag features, with weights that the latent state sets
    feed_back: mean   # what the LSTM reads next: mean, with which the spread does not grow with the horizon, or sample
    learned_variance: false   # learn the σ of Eq. 8, which the paper fixes at 1
    observation_noise: false   # add noise of each series' own; without it, single series' intervals are too narrow
    rollout_weight: 0.0   # the weight in the loss of the CRPS of whole sampled paths, which fits the observation noise
    clip: false
    calibrate: false
  train:
    steps: {by_budget: {smoke: 4, quick: {by_size: {narrow: 3000, wide: 200}}, full: 20000}}
    batch_size: 1

tuned:
  model:
    context: null
    span: null
    # Hydra cannot put a list in the place of a map, so this map is made only after the command line is applied.
    layers: "${oc.create:{by_size: {narrow: [64], wide: [32]}}}"
    latent: 16
    error_unit: 1.0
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
    steps: {by_budget: {smoke: 4, quick: {by_size: {narrow: {by_horizon: 1200}, wide: 200}}, full: 6000}}
    weight_decay: 0.05
    averaging: 0.1
    patience: 4
  coupling: ranks
