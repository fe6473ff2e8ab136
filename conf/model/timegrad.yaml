# @package _global_
# TimeGrad: an LSTM conditions a diffusion over all series at each step (Rasul et al. 2021).
defaults: [baseline_common, _self_]
model:
  name: timegrad
  label: timegrad
  width: 40        # of the LSTM
  layers: 2        # of the LSTM
  channels: 8      # of the denoiser
  lag_steps: few   # few | many | a list of steps
train:
  decay: cosine   # for both recipes: at a constant rate the last weights jitter, and each step adds to their bias

paper:
  model:
    dropout: 0.1       # between the LSTM's layers
    blocks: 8          # the denoiser's residual blocks
    bottleneck: null   # the width through which the LSTM's state reaches the series; null: half their number
    diffusion_steps: {by_budget: {smoke: 3, default: 100}}   # the passes of the denoiser for each step of a path
    last_beta: 0.1     # the variance that the last diffusion step adds; the first adds 0.0001
    spacing: linear    # of those variances: linear | quadratic
    predicts: noise    # noise | velocity, which starts from the standard normal and needs few diffusion steps
    lags: false
    damping: false
  train:
    steps: {by_budget: {smoke: 4, quick: 600, full: 6000}}
    batch_size: {by_budget: {quick: {by_horizon: 64}, default: 64}}
  task:
    validation_steps: 0

tuned:
  model:
    dropout: 0.0
    blocks: 3
    bottleneck: 32
    diffusion_steps: {by_budget: {smoke: 2, default: 16}}
    last_beta: 0.6
    spacing: quadratic
    predicts: velocity
    lags: true
    damping: true
  train:
    steps: {by_budget: {smoke: 4, quick: 2000, full: 6000}}
