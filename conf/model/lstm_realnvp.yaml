# @package _global_
# An LSTM that conditions RealNVP couplings.
defaults: [lstm_maf, _self_]
model:
  label: lstm_realnvp
  flow: realnvp
