# @package _global_
# Block Hankel tensor ARIMA (Shi et al.), a point model. See docs/models/baselines.md.
model:
  name: bht_arima
  label: bht_arima
  context: {paper: 40, tuned: null}    # null: 14 times ar_order, and at least 128 steps
  delays: {paper: 5, tuned: 2}
  rank: {paper: 5, tuned: 16}
  ar_order: {paper: 3, tuned: null}    # null: a season, from 3 to 48 steps
  differences: {paper: 2, tuned: null}   # null: none if a seasonal profile is taken out, else one
  ma_order: 1
  rounds: {paper: 10, tuned: 3}
  regression: {paper: null, tuned: true}
  standardise: {paper: false, tuned: true}
  seasonal: {paper: false, tuned: true}
