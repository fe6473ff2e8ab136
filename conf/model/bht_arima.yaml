# @package _global_
# Block Hankel tensor ARIMA (Shi et al.), a point model. See docs/models/baselines.md.
model:
  name: bht_arima
  label: bht_arima
  ma_order: 1

paper:
  model:
    context: 40
    delays: 5
    rank: 5
    ar_order: 3
    differences: 2
    rounds: 10
    standardise: false
    seasonal: false

tuned:
  model:
    context: null   # null: 14 times ar_order, and at least 128 steps
    delays: 2
    rank: 16
    ar_order: null   # null: a season, from 3 to 48 steps
    differences: null   # null: none if a seasonal profile is taken out, else one
    rounds: 3
    regression: true
    standardise: true
    seasonal: true
