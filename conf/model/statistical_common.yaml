# @package _global_
# What the classical models share. See docs/models/README.md.
model:
  shocks: {paper: normal, tuned: resampled}
  regression: {paper: null, tuned: true}
  clip: {paper: false, tuned: true}
  calibrate: {paper: false, tuned: true}
