title: VMFTransformer and its baselines, on other data
metrics: [q50_risk, q90_risk, mae_standardised, mse_standardised]
settings: [task=ratio]
datasets:
  traffic_20: [dataset=file, dataset.path=traffic_20.csv.gz]
  solar_ny: [dataset=file, dataset.path=solar_ny.csv.gz]
cases:
  horizon_24: [task.horizon=24]
  horizon_168: [task.horizon=168]
  horizon_720: [task.horizon=720]
rows:
  PatchTST: [model=patchtst]
  DLinear: [model=dlinear]
  DeepAR: [model=deepar]
  SimpleFeedForward: [model=feedforward]
  TFT: [model=tft]
  Transformer: [model=transformer]
  Autoformer: [model=autoformer]
  Informer: [model=informer]
  VMFTransformer: [model=vmf]
notes:
  - These are not the paper's data, so no published figure compares. The table tests the paper's claim that
    VMFTransformer beats its baselines.
