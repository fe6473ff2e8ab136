# @package _global_
# The models of Hugging Face's transformers. They need the baselines extra.
defaults: [baseline_common, _self_]
model:
  context_horizons: 2   # the context in horizons, unless context is set
  encoder_layers: 2   # the encoder's layers

paper:
  model:
    width: 64   # the width of the Transformer
    decoder_layers: 2   # the decoder's layers
    dropout: 0.1   # the dropout rate
  train:
    steps: {by_budget: {smoke: 4, quick: 400, full: 5000}}
    batch_size: {by_budget: {quick: {by_horizon: 32}, default: 32}}

tuned:
  model:
    width: 32
    decoder_layers: 1
    dropout: 0.0
  train:
    steps: {by_budget: {smoke: 4, quick: 1500, full: 5000}}
  coupling: ranks
