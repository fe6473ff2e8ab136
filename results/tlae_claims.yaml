title: TLAE against its linear and point forms, on other data
metrics: [wape, crps_sum, coverage_90]
datasets:
  traffic_20: [dataset=file, dataset.path=traffic_20.csv.gz, task.horizon=24, task.windows=28]
  solar_ny: [dataset=file, dataset.path=solar_ny.csv.gz, task.horizon=24, task.windows=14]
rows:
  TLAE: [model=tlae]
  TLAE, point form: [model=tlae_point]
  TLAE, linear: [model=tlae_linear]
notes:
  - These are not the paper's data, so no published figure compares. The table tests the paper's claim that the
    probabilistic, nonlinear model beats the linear one.
