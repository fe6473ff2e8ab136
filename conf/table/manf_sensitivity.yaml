title: MANF's sensitivity to its settings
source: Feng et al., Multi-scale Attention Flow for Probabilistic Time Series Forecasting, Fig. 8
seeds: 3
step_seconds: 0.5
metrics: [crps_sum]
datasets: [solar, electricity, traffic]
rows:
  MANF: [model=manf]
vary:
  train.batch_size: [16, 32, 64, 128]
  train.lr: [1e-4, 5e-4, 1e-3, 5e-3]
  model.layers: [2, 3, 4, 5]
  model.width: [16, 32, 64, 128]
notes:
  - The paper only plots its results, so none are stored. The values tried are our choice, as are the datasets
    other than solar.
