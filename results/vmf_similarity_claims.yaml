title: Angle&Scale against the dot product, on other data
metrics: [q50_risk, q90_risk, mae_standardised, mse_standardised]
settings: [task=ratio]
datasets:
  traffic_20: [dataset=file, dataset.path=traffic_20.csv.gz]
  solar_ny: [dataset=file, dataset.path=solar_ny.csv.gz]
cases:
  horizon_24: [task.horizon=24]
  horizon_168: [task.horizon=168]
rows:
  Angle&Scale: [model=vmf]
  Dot-product: [model=vmf_dot]
notes:
  - These are not the paper's data, so no published figure compares. The table tests the paper's claim that angle
    attention beats the dot product.
