# @package _global_
# The models of Hugging Face's transformers. They need the baselines extra.
defaults: [baseline_common, _self_]
model:
  context_horizons: 2
  width: {paper: 64, tuned: 32}
  encoder_layers: 2
  decoder_layers: {paper: 2, tuned: 1}
  dropout: {paper: 0.1, tuned: 0.0}
train:
  steps: {smoke: 4, quick: {paper: 400, tuned: 1500}, full: 5000}
  batch_size: {paper: 32, tuned: auto}
coupling: {paper: none, tuned: ranks}
