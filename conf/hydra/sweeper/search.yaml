# Optuna's search for the least val_crps, with a study for each model and dataset. See docs/sweeps.md.
n_trials: 20   # of each study
n_jobs: 5      # the trials of a study that are proposed together, before any of their scores is known
sampler: {seed: 0}
params: null   # in an experiment's file: a map from keys to their values, in Hydra's sweep syntax
