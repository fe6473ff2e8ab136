# @package _global_
# What the classical models share. See docs/models/README.md.

paper:
  model:
    shocks: normal
    clip: false
    calibrate: false

tuned:
  model:
    shocks: resampled
    regression: true
    clip: true
    calibrate: true
