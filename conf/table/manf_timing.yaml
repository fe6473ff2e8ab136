title: Time to train and to forecast
source: Feng et al., Multi-scale Attention Flow for Probabilistic Time Series Forecasting, Table 5
seeds: 3
step_seconds: 0.5
metrics: [seconds_per_100_steps, sample_seconds]
datasets: [electricity]
settings: [train.patience=null]
rows:
  MANF: [model=manf]
  Transformer-MAF: [model=transformer_maf]
  LSTM-MAF: [model=lstm_maf]
differs: The paper's times are from an Nvidia 2080Ti, and it names no unit. Compare only the ratios between models.
notes:
  - The paper's epoch is 100 steps. Our time includes any validation.
  - A finished run keeps the time that it took then. For fair times, add force=true on an idle machine.
published:
  electricity:
    LSTM-MAF: [31.27 ± 0.003, 34.19 ± 0.002]
    Transformer-MAF: [7.250 ± 0.002, 14.36 ± 0.002]
    MANF: [2.179 ± 0.001, 2.192 ± 0.001]
