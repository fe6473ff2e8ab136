# @package _global_
# Multiscale Recurrent Network with cross-scale guidance (Guo et al.). See docs/models/mrn.md.
model:
  name: mrn
  label: mrn_csg
  fusion: guidance
  scales: 2
  learn_filters: true
  context: null   # null: 10, or the horizon if that is longer and some series are known ahead
  auxiliary: 1.0

paper:
  model:
    width: 128
    attention_width: null
    carry_state: true
    initialisation: authors
    scaling: none
    targets_drive: false
    mean_one: false
    aligned: false
    mirror: false
    loss: squared
    clip: false
  train:
    steps: {by_budget: {smoke: 4, quick: 500, full: 50000}}
    batch_size: 128
    lr: 5.0e-4
    decay: steps
    decay_every: 10000
    checks: {by_budget: {smoke: 2, quick: 10, full: 25}}

tuned:
  model:
    width: 16
    attention_width: 4
    carry_state: false
    initialisation: zero
    scaling: auto
    targets_drive: true
    mean_one: true
    aligned: true
    mirror: true
    loss: huber
    regression: true
    events: true
    clip: true
  train:
    steps: {by_budget: {smoke: 4, quick: 1000, full: 5000}}
    lr: 1.0e-2
    weight_decay: 1.0e-2
    averaging: 0.1
