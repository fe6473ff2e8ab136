# @package _global_
# One LSTM over all series, with independent Gaussians.
defaults: [gaussian_common, _self_]
model:
  name: vec_lstm
  label: vec_lstm_ind_scaling
  rank: 0   # a number | full
  damping: {paper: false, tuned: true}
train:
  steps: {smoke: 4, quick: 3200, full: 10000}
  batch_size: {paper: 16, tuned: auto}
coupling: {paper: none, tuned: ranks}
