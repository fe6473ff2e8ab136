# @package _global_
# What the classical models share. See docs/models/README.md.
model:
  shocks: {paper: normal, tuned: resampled}
  clip: {paper: false, tuned: true}
  calibrate: {paper: false, tuned: true}
