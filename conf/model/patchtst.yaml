# @package _global_
# GluonTS's PatchTST. Needs the baselines extra.
defaults: [baseline_common, _self_]
model:
  name: patchtst
  label: patchtst
  context_horizons: {paper: 10, tuned: 2}
  whole_cycle: {paper: false, tuned: true}   # read at least a week, or else a season
  patch: {paper: 16, tuned: 24}
  width: 32
  layers: 2
  heads: {paper: 4, tuned: 2}
  dropout: {paper: 0.1, tuned: 0.0}
  standardise: {paper: true, tuned: false}
train:
  steps: {smoke: 4, quick: {paper: 1200, tuned: 3000}, full: 6000}
  batch_size: {paper: 32, tuned: auto}
coupling: {paper: none, tuned: ranks}
