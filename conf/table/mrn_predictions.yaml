title: Predictions and their errors over the test span
source: Guo et al., Multivariate Time Series Forecasting Using Multiscale Recurrent Networks, Fig. 5
step_seconds: 0.3
metrics: [rmse, mae]
figure: predictions
settings: [task=single_target]
datasets:
  nasdaq100: [task.horizon=1]
  lstnet_solar: [task.horizon=5]
rows:
  LSTNet: [model=lstnet]
  DA-RNN: [model=da_rnn, task.nowcast=true]
  MRN-SA: [model=mrn_sa, task.nowcast=true]
  MRN-CSG: [model=mrn_csg, task.nowcast=true]
notes:
  - The runs are those of mrn_main, at horizon 1 on NASDAQ100 and 5 on solar. The figure shows the first seed.
  - A nowcast sees the other series at the time that it forecasts, and a forecast does not. Rank only within one task.
