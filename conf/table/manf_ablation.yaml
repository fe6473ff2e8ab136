title: MANF with one part changed
source: Feng et al., Multi-scale Attention Flow for Probabilistic Time Series Forecasting, Table 4
seeds: 3
step_seconds: 0.5
metrics: [crps_sum, mse]
datasets: [exchange, solar, electricity, traffic, taxi, wikipedia]
rows:
  MANF-P: [model=manf_p]
  MANF-M: [model=manf_m]
  MANF-T: [model=manf_t]
  MANF-L: [model=manf_l]
  MANF: [model=manf]
notes:
  - P has sinusoidal positions, M multi-scale attention in the decoder too, and T a plain encoder. L conditions
    every flow block on the last decoder layer.
  - The paper prints the taxi MSE without its exponent, as in 2.2e. It is read as 2.2e1.
published:
  exchange:
    MANF-P: [0.005 ± 0.001, 3.2e-4]
    MANF-M: [0.005 ± 0.002, 2.7e-4]
    MANF-T: [0.009 ± 0.006, 4.8e-4]
    MANF-L: [0.005 ± 0.001, 3.0e-4]
    MANF: [0.004 ± 0.000, 2.8e-4]
  solar:
    MANF-P: [0.277 ± 0.007, 7.5e2]
    MANF-M: [0.255 ± 0.003, 7.7e2]
    MANF-T: [0.500 ± 0.010, 1.2e3]
    MANF-L: [0.303 ± 0.002, 7.7e2]
    MANF: [0.253 ± 0.001, 7.4e2]
  electricity:
    MANF-P: [0.021 ± 0.001, 1.7e5]
    MANF-M: [0.014 ± 0.002, 1.6e5]
    MANF-T: [0.034 ± 0.002, 3.1e5]
    MANF-L: [0.014 ± 0.002, 1.8e5]
    MANF: [0.014 ± 0.003, 1.6e5]
  traffic:
    MANF-P: [0.031 ± 0.002, 4.2e-4]
    MANF-M: [0.025 ± 0.001, 4.0e-4]
    MANF-T: [0.137 ± 0.004, 7.1e-4]
    MANF-L: [0.028 ± 0.002, 4.3e-4]
    MANF: [0.026 ± 0.001, 4.1e-4]
  taxi:
    MANF-P: [0.134 ± 0.002, 2.6e1]
    MANF-M: [0.125 ± 0.001, 2.2e1]
    MANF-T: [0.176 ± 0.000, 2.4e1]
    MANF-L: [0.128 ± 0.001, 2.3e1]
    MANF: [0.123 ± 0.002, 2.2e1]
  wikipedia:
    MANF-P: [0.067 ± 0.001, 3.24e7]
    MANF-M: [0.058 ± 0.002, 2.91e7]
    MANF-T: [0.082 ± 0.003, 4.00e7]
    MANF-L: [0.061 ± 0.002, 3.10e7]
    MANF: [0.057 ± 0.002, 2.87e7]
