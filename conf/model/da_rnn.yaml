# @package _global_
# Dual-stage Attention RNN (Qin et al.): MRN with one scale. See docs/models/mrn.md.
defaults: [mrn_csg, _self_]
model:
  label: da_rnn
  scales: 1
