# @package _global_
# GluonTS's PatchTST. Needs the baselines extra.
defaults: [baseline_common, _self_]
model:
  name: patchtst
  label: patchtst
  width: 32
  layers: 2

paper:
  model:
    context_horizons: 10
    whole_cycle: false   # read at least a week, or else a season
    patch: 16
    heads: 4
    dropout: 0.1
    standardise: true
  train:
    steps: {by_budget: {smoke: 4, quick: 1200, full: 6000}}
    batch_size: 32

tuned:
  model:
    context_horizons: 2
    whole_cycle: true
    patch: 24
    heads: 2
    dropout: 0.0
    standardise: false
  train:
    steps: {by_budget: {smoke: 4, quick: 3000, full: 6000}}
  coupling: ranks
