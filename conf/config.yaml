# In any file, the block `paper:` or `tuned:` is laid over the plain settings, and a value may be a choice:
# {by_budget: {smoke: , quick: , full: }}, {by_dataset: {exchange: , default: }} or {by_size: {narrow: , wide: }}.
# Wide is over 10,000 series. A later file, or a key on the command line, beats both.
defaults:
  - _self_
  - task: rolling
  - dataset: demo
  - model: manf
  - trainer: auto
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

recipe: tuned   # tuned | paper
budget: quick   # smoke | quick | full
seed: 0
samples: 100
coupling: none  # none | ranks: reorder the samples to follow past errors across series and steps
aids: null      # tuned | none: the same aids for every network; null leaves each those of its recipe
refit: false    # before the test, learn from the validation span too
init: null      # a run's folder: start from its network's weights

model:               # each model's file adds its own settings
  regression: null   # true: take the effects of the inputs out of the history, and put them into the forecast
  calendar_effects: null   # true: likewise for the day of the month, dates of the year, holidays and the time of year
  events: null       # true: likewise for outliers, level shifts, runs of zeros and steady growth

train:               # the schedule of a network; each model's file sets its own
  steps: 0
  batch_size: auto   # auto: 64 windows of one series or 16 of all, and fewer of very wide or long ones
  lr: 1.0e-3
  decay: cosine      # cosine (after a short warm-up) | constant | steps (x0.1 at each fifth) | one_cycle
  decay_every: null  # with decay: steps, the steps between two drops; null: a fifth of all
  weight_decay: 0.0
  max_grad_norm: 10.0
  averaging: 0.0     # validate and keep a moving average of the weights over this share of the steps
  checks: {by_budget: {smoke: 2, default: 10}}   # validations, evenly spread over the steps
  patience: null     # stop after this many checks without a better score
  optimizer: null    # null: AdamW; or a map with a _target_
  scheduler: null    # null: as decay says; or a map with a _target_

data_dir: null       # null: $JOINTCAST_DATA, else the user's cache
output_dir: outputs
run_dir: null        # null: a folder under output_dir, named by the run's content
force: false         # run again even if finished; the earlier result is kept
experiment: null     # the MLflow experiment
tags: null           # MLflow tags, as a map: tags={owner:ana}
log_model: true      # log the model to MLflow as a pyfunc
keep_samples: false  # keep every sample of every test window, even if the run then takes over 30 MB
plugins: []          # Python files or modules that register models, datasets or metrics

tuned:
  refit: true
  model: {calendar_effects: true}

hydra:
  output_subdir: null
  job: {name: jointcast, chdir: false}
  run: {dir: .}
  sweep: {subdir: .}
