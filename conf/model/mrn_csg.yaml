# @package _global_
# Multiscale Recurrent Network with cross-scale guidance (Guo et al.). See docs/models/mrn.md.
model:
  name: mrn
  label: mrn_csg
  fusion: guidance
  scales: 2
  learn_filters: true
  context: null   # null: 10, or the horizon if that is longer and some series are known ahead
  width: {paper: 128, tuned: 16}
  attention_width: {paper: null, tuned: 4}
  auxiliary: 1.0
  carry_state: {paper: true, tuned: false}
  initialisation: {paper: authors, tuned: zero}
  scaling: {paper: none, tuned: auto}
  targets_drive: {paper: false, tuned: true}
  mean_one: {paper: false, tuned: true}
  aligned: {paper: false, tuned: true}
  mirror: {paper: false, tuned: true}
  loss: {paper: squared, tuned: huber}
  regression: {paper: null, tuned: true}
  events: {paper: null, tuned: true}
  clip: {paper: false, tuned: true}
train:
  steps: {paper: {smoke: 4, quick: 500, full: 50000}, tuned: {smoke: 4, quick: 1000, full: 5000}}
  batch_size: {paper: 128, tuned: auto}
  lr: {paper: 5.0e-4, tuned: 1.0e-2}
  decay: {paper: steps, tuned: cosine}
  decay_every: {paper: 10000, tuned: null}
  checks: {smoke: 2, quick: 10, full: {paper: 25, tuned: 10}}
  weight_decay: {paper: 0.0, tuned: 0.01}
  averaging: {paper: 0.0, tuned: 0.1}
