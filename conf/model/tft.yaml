# @package _global_
# GluonTS's Temporal Fusion Transformer, with a Student-t in place of its quantiles. It suits many similar series with
# inputs. Needs the baselines extra.
defaults: [baseline_common, _self_]
model:
  name: tft
  label: tft
  context_horizons: 1   # the context in horizons, up to 1,024 steps, unless context is set
  width: 32   # the width of its layers
train:
  steps: {by_budget: {smoke: 4, quick: 1500, full: 5000}}
  batch_size: {by_budget: {quick: {by_horizon: 32}, default: 32}}

paper:
  model:
    heads: 4   # the attention heads
    dropout: 0.1   # the dropout rate
    lags: false

tuned:
  model:
    heads: 2
    dropout: 0.0
    lags: true
  coupling: ranks
