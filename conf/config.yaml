# In any file, the block `paper:` or `tuned:` is laid over the plain settings, and a value may be a choice:
# {by_budget: {smoke: , quick: , full: }}, {by_dataset: {exchange: , default: }} or {by_size: {narrow: , wide: }}.
# Wide is over 10,000 series. {by_horizon: N} is N, and less in proportion beyond a horizon of 48.
# A later file, or a key on the command line, beats both.
defaults:
  - _self_
  - task: rolling
  - dataset: demo
  - model: manf
  - trainer: auto
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

recipe: tuned           # tuned: the best settings that we have found; paper: the model as published
# smoke: seconds, to see that a run works; quick: a minute or two on a CPU; full: the whole schedule
budget: quick
seed: 0                 # sets the weights, the batches, the hidden inputs and the samples
samples: 100            # sample paths for each test window
coupling: none          # none, or ranks: reorder the samples to follow past errors, which gives sums the right spread
aids: null              # tuned or none: the same aids for every network; null leaves each those of its recipe
refit: false            # learn from the validation span too, before the test
init: null              # a run's folder: start from its network's weights, on this data's own scale

model:               # each model's file adds its own settings
  regression: null      # take the effects of the inputs out of the history, and put them back into the forecast
  calendar_effects: null  # the same for the day of the month, dates of the year, holidays and the time of year
  events: null          # the same for outliers, level shifts, runs of zeros and steady growth

train:               # the schedule of a network; each model's file sets its own
  steps: 0              # optimiser steps; 0 leaves the network untrained, which shows what its aids do alone
  batch_size: auto      # windows in a step; auto: 64 of one series or 16 of all, and fewer of very wide or long ones
  lr: 1.0e-3            # the peak learning rate
  # cosine (after a short warm-up), constant, one_cycle, steps (a drop every so many steps) or checks (one at each check)
  decay: cosine
  decay_every: null     # with decay=steps, the steps between two drops; null: a fifth of all steps
  decay_factor: null    # with decay=steps or checks, what each drop multiplies the rate by; null: 0.1
  decay_delay: null     # with decay=steps or checks, how many of the first drops are skipped
  weight_decay: 0.0     # AdamW's decoupled weight decay
  max_grad_norm: 10.0   # gradients are clipped to this norm
  averaging: 0.0        # validate and keep a moving average of the weights over this share of the steps
  # how often to validate and write a checkpoint; the weights with the best validation CRPS are kept
  checks: {by_budget: {smoke: 2, default: 10}}
  patience: null        # stop after this many checks without a better score; null: never stop early
  # a torch optimiser as a map with _target_, which gets lr and weight_decay unless it has its own; null: AdamW
  optimizer: null
  # a torch scheduler as a map with _target_, in place of decay; stepped at each step (ReduceLROnPlateau: at each check)
  scheduler: null

# where benchmark files are looked for and downloaded to; null: $JOINTCAST_DATA, else your cache folder
data_dir: null
output_dir: outputs     # holds the runs, the fits and the MLflow store
run_dir: null           # this run's folder; null: one under output_dir, named by the run's content
force: false            # run again even if the run has finished; the earlier result is kept
experiment: null        # the MLflow experiment; null: $MLFLOW_EXPERIMENT_NAME, else jointcast
tags: null              # MLflow tags, as a map: tags={owner:ana}
log_model: true         # log the model, and the plots that show your data, to MLflow
keep_samples: false     # keep every sample of every test window, even if the run then takes over 30 MB
plugins: []             # Python files or modules that register your own models, datasets or metrics

tuned:
  refit: true
  model: {calendar_effects: true}

hydra:
  output_subdir: null
  job: {name: jointcast, chdir: false}
  run: {dir: .}
  sweep: {subdir: .}
