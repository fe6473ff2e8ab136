# Optuna's search for the least val_crps. Its sampler is seeded, so the same command revisits the same trials.
defaults: [optuna, _self_]
direction: minimize
n_trials: 20
n_jobs: 1
sampler: {seed: 0}
