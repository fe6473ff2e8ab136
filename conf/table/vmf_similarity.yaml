title: Angle&Scale against the dot product
source: Zhou et al., VMFTransformer, Table 3
seeds: 1
step_seconds: 0.2
metrics: [mae_standardised, mse_standardised, q50_risk, q90_risk]
settings: [task=ratio]
datasets:
  lstnet_solar: [dataset.end=2006-08-31, dataset.resample=h]
cases:
  horizon_24: [task.horizon=24]
  horizon_168: [task.horizon=168]
rows:
  Angle&Scale: [model=vmf]
  Dot-product: [model=vmf_dot]
differs: The paper's own cuts of the data are not available, and ours are the nearest. It gives neither its
  normalisation nor its context, so MAE and MSE cannot be compared at all, and the risks only roughly.
published:
  lstnet_solar horizon_24:
    Angle&Scale: [0.2339, 0.1828, 0.3238, 0.2667]
    Dot-product: [0.2389, 0.1749, 0.3317, 0.2707]
  lstnet_solar horizon_168:
    Angle&Scale: [0.2014, 0.1307, 0.2848, 0.1724]
    Dot-product: [0.2082, 0.1316, 0.2950, 0.2250]
