title: Factors against two baselines
caption: Test scores of Factors, of two ablations and of two baselines. Lower is better.
settings: ["plugins=[factors.py,shops.py]", recipe=tuned, budget=quick, aids=tuned, train.steps=300, coupling=none]
datasets:
  shops: [task.horizon=7]
  demo: [dataset.steps=1500, task.windows=7]
rows:
  Factors: [model=factors]
  No shared factors: [model=factors, model.shared=false]
  No smoothing (λ = 0): [model=factors, model.smoothing=0]
  LSTNet: [model=lstnet]
  Vec-LSTM:
    settings: [model=vec_lstm_ind_scaling]
    tune:
      model.layers: 1,2
tune:
  train.lr: tag(log, interval(1e-3, 3e-2))
  model.width: 16,32,64
trials: 6
seeds: 3
metrics: [crps, crps_sum, p_value]
versus: Factors
naive: false
digits: 4
headers: {shops: Shops, demo: Synthetic, crps: CRPS ↓, crps_sum: CRPS-sum ↓}
