title: Twice the horizon, and missing inputs
source: Feng et al., Multi-scale Attention Flow for Probabilistic Time Series Forecasting, Table 3
seeds: 3
step_seconds: 0.5
metrics: [crps_sum, mse]
datasets: [solar, electricity, traffic]
cases:   # the paper's C1, C2 and C3
  horizon_48: [task.horizon=48]
  hidden_30: [task.hide_inputs=0.3]
  hidden_50: [task.hide_inputs=0.5]
rows:
  MANF: [model=manf]
  Transformer-MAF: [model=transformer_maf]
  LSTM-MAF: [model=lstm_maf]
tuned: [MANF]
notes:
  - The paper does not say where its windows of 48 lie. Ours are the three that fit in the official test span.
  - Nor does it say which values go missing. We hide inputs only, the same ones from every model.
published:
  solar horizon_48:
    MANF: [0.314 ± 0.002, 7.9e2]
    Transformer-MAF: [0.354 ± 0.001, 9.8e2]
    LSTM-MAF: [0.392 ± 0.001, 1.1e3]
  solar hidden_30:
    MANF: [0.254 ± 0.001, 7.4e2]
    Transformer-MAF: [0.368 ± 0.002, 9.9e2]
    LSTM-MAF: [0.396 ± 0.002, 1.2e3]
  solar hidden_50:
    MANF: [0.283 ± 0.002, 7.6e2]
    Transformer-MAF: [0.412 ± 0.001, 1.3e3]
    LSTM-MAF: [0.674 ± 0.004, 2.6e3]
  electricity horizon_48:
    MANF: [0.023 ± 0.001, 1.8e5]
    Transformer-MAF: [0.028 ± 0.000, 2.3e5]
    LSTM-MAF: [0.029 ± 0.003, 2.7e5]
  electricity hidden_30:
    MANF: [0.020 ± 0.001, 1.6e5]
    Transformer-MAF: [0.037 ± 0.001, 2.9e5]
    LSTM-MAF: [0.042 ± 0.002, 3.4e5]
  electricity hidden_50:
    MANF: [0.024 ± 0.000, 1.8e5]
    Transformer-MAF: [0.044 ± 0.001, 3.1e5]
    LSTM-MAF: [0.105 ± 0.003, 6.7e5]
  traffic horizon_48:
    MANF: [0.022 ± 0.001, 3.9e-4]
    Transformer-MAF: [0.085 ± 0.000, 6.3e-4]
    LSTM-MAF: [0.617 ± 0.002, 4.2e-3]
  traffic hidden_30:
    MANF: [0.026 ± 0.001, 4.1e-4]
    Transformer-MAF: [0.082 ± 0.001, 6.1e-4]
    LSTM-MAF: [0.919 ± 0.003, 8.7e-3]
  traffic hidden_50:
    MANF: [0.039 ± 0.000, 4.4e-4]
    Transformer-MAF: [0.094 ± 0.001, 6.6e-4]
    LSTM-MAF: [1.724 ± 0.002, 5.4e-2]
