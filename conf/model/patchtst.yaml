# @package _global_
# GluonTS's PatchTST, for long contexts and horizons. Needs the baselines extra.
defaults: [baseline_common, _self_]
model:
  name: patchtst
  label: patchtst
  width: 32   # the width of the Transformer
  layers: 2   # its layers

paper:
  model:
    context_horizons: 10   # the context in horizons, up to 1,024 steps, unless context is set
    whole_cycle: false   # read at least a week, or else a season
    patch: 16   # the steps in a patch; patches overlap by half
    heads: 4   # the attention heads
    dropout: 0.1   # the dropout rate
    standardise: true   # standardise each window by its own moments
  train:
    steps: {by_budget: {smoke: 4, quick: 1200, full: 6000}}
    batch_size: {by_budget: {quick: {by_horizon: 32}, default: 32}}

tuned:
  model:
    context_horizons: 2
    whole_cycle: true
    patch: 24
    heads: 2
    dropout: 0.0
    standardise: false
  train:
    steps: {by_budget: {smoke: 4, quick: {by_horizon: 3000}, full: 6000}}
  coupling: ranks
