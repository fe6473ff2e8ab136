title: TLAE's point forecasts
source: Nguyen and Quanz, Temporal Latent Auto-Encoder, Table 1
seeds: 3
step_seconds: 0.1
metrics: [wape, mape, smape]
datasets: [deepglo_traffic, deepglo_electricity, deepglo_wiki]
rows:
  TLAE: [model=tlae_point]
  DeepGLO TCN-MF: [model=tcn_mf]
  TRMF: [model=trmf]
  SVD+TCN: [model=svd_tcn]
  DeepGLO combined: [model=deepglo]
  LSTM: [model=lstm]
  DeepAR: [model=deepar]
  TCN (no LeveledInit): [model=tcn, model.leveled=false, model.label=tcn_unleveled]
  TCN (LeveledInit): [model=tcn]
  Prophet: [model=prophet]
tuned: [TLAE]
notes:
  - The paper takes all figures but TLAE's from Sen et al. 2019, each the better of with and without normalisation.
  - Our networks all read standardised series, where LeveledInit matters less. Our TCN-MF finds the factors of each
    window anew, and trains together with DeepGLO's local network. The LSTM's sizes, the numbers of steps, and that
    Prophet is fitted anew for each window, are our guesses. See docs/models/baselines.md.
  - Prophet has no published figure on deepglo_wiki, where it would take 460,336 fits. Leave it out there with models=.
published:
  deepglo_traffic:
    TLAE: [0.117, 0.137, 0.108]
    DeepGLO TCN-MF: [0.226, 0.284, 0.247]
    TRMF: [0.159, 0.226, 0.181]
    SVD+TCN: [0.329, 0.687, 0.340]
    DeepGLO combined: [0.148, 0.168, 0.142]
    LSTM: [0.270, 0.357, 0.263]
    DeepAR: [0.140, 0.201, 0.114]
    TCN (no LeveledInit): [0.204, 0.284, 0.236]
    TCN (LeveledInit): [0.157, 0.201, 0.156]
    Prophet: [0.303, 0.559, 0.403]
  deepglo_electricity:
    TLAE: [0.080, 0.152, 0.120]
    DeepGLO TCN-MF: [0.106, 0.525, 0.188]
    TRMF: [0.104, 0.280, 0.151]
    SVD+TCN: [0.219, 0.437, 0.238]
    DeepGLO combined: [0.082, 0.341, 0.121]
    LSTM: [0.109, 0.264, 0.154]
    DeepAR: [0.086, 0.259, 0.141]
    TCN (no LeveledInit): [0.147, 0.476, 0.156]
    TCN (LeveledInit): [0.092, 0.237, 0.126]
    Prophet: [0.197, 0.393, 0.221]
  deepglo_wiki:
    TLAE: [0.334, 0.447, 0.434]
    DeepGLO TCN-MF: [0.433, 1.59, 0.686]
    TRMF: [0.309, 0.847, 0.451]
    SVD+TCN: [0.639, 2.000, 0.893]
    DeepGLO combined: [0.237, 0.441, 0.395]
    LSTM: [0.789, 0.686, 0.493]
    DeepAR: [0.429, 2.980, 0.424]
    TCN (no LeveledInit): [0.511, 0.884, 0.509]
    TCN (LeveledInit): [0.212, 0.316, 0.296]
