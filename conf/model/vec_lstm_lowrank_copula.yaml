# @package _global_
# One LSTM over all series, with a Gaussian copula of low rank.
defaults: [vec_lstm_ind_scaling, _self_]
model:
  label: vec_lstm_lowrank_copula
  rank: {paper: 10, tuned: 4}
  copula: 100
  scaling: {paper: none}
train:
  steps: {quick: 2000}
