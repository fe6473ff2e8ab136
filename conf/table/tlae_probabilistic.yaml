title: TLAE's probabilistic forecasts
source: Nguyen and Quanz, Temporal Latent Auto-Encoder, Table 2
seeds: 3
step_seconds: 0.2
metrics: [crps_sum, mse]
datasets: [solar, electricity, traffic, taxi, wikipedia]
rows:
  VAR: [model=var]
  GARCH: [model=garch]
  Vec-LSTM-ind: [model=vec_lstm_ind_scaling, model.scaling=none, model.label=vec_lstm_ind]
  Vec-LSTM-ind-scaling: [model=vec_lstm_ind_scaling]
  Vec-LSTM-fullrank: [model=vec_lstm_ind_scaling, model.rank=full, model.scaling=none, model.label=vec_lstm_fullrank]
  Vec-LSTM-fullrank-scaling: [model=vec_lstm_ind_scaling, model.rank=full, model.label=vec_lstm_fullrank_scaling]
  Vec-LSTM-lowrank-Copula: [model=vec_lstm_lowrank_copula]
  LSTM-GP: [model=gp_scaling, model.scaling=none, model.label=gp]
  LSTM-GP-scaling: [model=gp_scaling]
  LSTM-GP-Copula: [model=gp_copula]
  VRNN: [model=vrnn]
  TLAE: [model=tlae]
tuned: [TLAE]
notes:
  - On solar, the published CRPS-sums of TLAE and VRNN are about half of any other at an ordinary MSE. We know of no
    explanation.
  - MANF's Table 2 has 0.326 for Vec-LSTM-lowrank-Copula on taxi, and 0.133 for Vec-LSTM-ind-scaling on wikipedia.
  - VRNN's sizes, and that it reads the calendar, are our guesses. See docs/models/baselines.md.
published:
  solar:
    VAR: [0.524, 7.0e3]
    GARCH: [0.869, 3.5e3]
    Vec-LSTM-ind: [0.470, 9.9e2]
    Vec-LSTM-ind-scaling: [0.391, 9.3e2]
    Vec-LSTM-fullrank: [0.956, 3.8e3]
    Vec-LSTM-fullrank-scaling: [0.920, 3.8e3]
    Vec-LSTM-lowrank-Copula: [0.319, 2.9e3]
    LSTM-GP: [0.828, 3.7e3]
    LSTM-GP-scaling: [0.368, 1.1e3]
    LSTM-GP-Copula: [0.337, 9.8e2]
    VRNN: [0.133, 7.3e2]
    TLAE: [0.124, 6.8e2]
  electricity:
    VAR: [0.031, 1.2e7]
    GARCH: [0.278, 1.2e6]
    Vec-LSTM-ind: [0.731, 2.6e7]
    Vec-LSTM-ind-scaling: [0.025, 2.1e5]
    Vec-LSTM-fullrank: [0.999, 2.7e7]
    Vec-LSTM-fullrank-scaling: [0.747, 3.2e7]
    Vec-LSTM-lowrank-Copula: [0.064, 5.5e6]
    LSTM-GP: [0.947, 2.7e7]
    LSTM-GP-scaling: [0.022, 1.8e5]
    LSTM-GP-Copula: [0.024, 2.4e5]
    VRNN: [0.051, 2.7e5]
    TLAE: [0.040, 2.0e5]
  traffic:
    VAR: [0.144, 5.1e-3]
    GARCH: [0.368, 3.3e-3]
    Vec-LSTM-ind: [0.110, 6.5e-4]
    Vec-LSTM-ind-scaling: [0.087, 6.3e-4]
    Vec-LSTM-lowrank-Copula: [0.103, 1.5e-3]
    LSTM-GP: [2.198, 5.1e-1]
    LSTM-GP-scaling: [0.079, 5.2e-4]
    LSTM-GP-Copula: [0.078, 6.9e-4]
    VRNN: [0.181, 8.7e-4]
    TLAE: [0.069, 4.4e-4]
  taxi:
    VAR: [0.292, ~]
    Vec-LSTM-ind: [0.429, 5.2e1]
    Vec-LSTM-ind-scaling: [0.506, 7.3e1]
    Vec-LSTM-lowrank-Copula: [0.4326, 5.1e1]
    LSTM-GP: [0.425, 5.9e1]
    LSTM-GP-scaling: [0.183, 2.7e1]
    LSTM-GP-Copula: [0.208, 3.1e1]
    VRNN: [0.139, 3.0e1]
    TLAE: [0.130, 2.6e1]
  wikipedia:
    VAR: [3.400, ~]
    Vec-LSTM-ind: [0.801, 5.2e7]
    Vec-LSTM-ind-scaling: [0.113, 7.2e7]
    Vec-LSTM-lowrank-Copula: [0.241, 3.8e7]
    LSTM-GP: [0.933, 5.4e7]
    LSTM-GP-scaling: [1.483, 5.5e7]
    LSTM-GP-Copula: [0.086, 4.0e7]
    VRNN: [0.396, 4.5e7]
    TLAE: [0.241, 3.8e7]
