title: MANF against Transformer-MAF, on other data
metrics: [crps_sum, coverage_90]
datasets:
  solar_ny: [dataset=file, dataset.path=solar_ny.csv.gz, task.horizon=24, task.windows=14]
  traffic_20: [dataset=file, dataset.path=traffic_20.csv.gz, task.horizon=24, task.windows=28]
  taxi_200: [dataset=file, dataset.path=taxi_200.csv.gz, dataset.end=2015-01-25T23:30, task.horizon=24, task.windows=8]
rows:
  Transformer-MAF: [model=transformer_maf]
  MANF: [model=manf]
notes:
  - These are not the paper's data, so no published figure compares. The table tests the paper's claim that MANF beats
    Transformer-MAF on seasonal data. For a fair Transformer-MAF on solar_ny and taxi_200, add model.dequantise=1.
