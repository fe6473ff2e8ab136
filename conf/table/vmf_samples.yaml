title: VMFTransformer with more samples
source: Zhou et al., VMFTransformer, Table 2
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
  VMFTransformer: [model=vmf]
vary:
  samples: [100, 1000, 10000, 100000]
differs: The paper's own cuts of the data are not available, and ours are the nearest. It gives neither its
  normalisation nor its context, so MAE and MSE cannot be compared at all, and the risks only roughly.
notes:
  - The rows of one horizon share one fit. The published figures differ from those for solar in the paper's Table 1.
published:
  lstnet_solar horizon_24:
    VMFTransformer, samples=100: [0.2341, 0.1846, 0.3243, 0.2435]
    VMFTransformer, samples=1000: [0.2339, 0.1828, 0.3238, 0.2667]
    VMFTransformer, samples=10000: [0.2424, 0.1995, 0.3370, 0.2490]
    VMFTransformer, samples=100000: [0.2368, 0.1924, 0.3274, 0.2823]
  lstnet_solar horizon_168:
    VMFTransformer, samples=100: [0.2000, 0.1303, 0.2830, 0.1733]
    VMFTransformer, samples=1000: [0.2014, 0.1307, 0.2848, 0.1724]
    VMFTransformer, samples=10000: [0.2005, 0.1286, 0.2834, 0.1749]
    VMFTransformer, samples=100000: [0.2002, 0.1305, 0.2833, 0.1772]
