title: Paired t-tests against MRN-CSG
source: Guo et al., Multivariate Time Series Forecasting Using Multiscale Recurrent Networks, Table IV
seeds: 10
step_seconds: 0.3
metrics: [p_value, rmse]
versus: mrn_csg
datasets: [nasdaq100, lstnet_exchange, lstnet_traffic, lstnet_solar, lstnet_electricity]
settings: [task=single_target]
cases:
  horizon_1: [task.horizon=1]
  horizon_3: [task.horizon=3]
  horizon_5: [task.horizon=5]
rows:
  LSTNet against the nowcast: []
  TPA-LSTM against the nowcast: []
  DSANet against the nowcast: []
  DA-RNN: [model=da_rnn, task.nowcast=true]
  MRN-SA: [model=mrn_sa, task.nowcast=true]
  MRN-CSG: [model=mrn_csg, task.nowcast=true]
  LSTNet: [model=lstnet]
  TPA-LSTM: [model=tpa_lstm]
  DSANet: [model=dsanet]
  MRN-CSG as a forecast: [model=mrn_csg]
notes:
  - A nowcast sees the other series at the time that it forecasts, and a forecast does not. Rank only within one task.
  - The paper tests every baseline against its nowcast. We test each row against MRN-CSG on that row's own task.
  - The runs are those of mrn_main.
published:
  nasdaq100 horizon_1:
    LSTNet against the nowcast: [8.1e-8]
    TPA-LSTM against the nowcast: [5.7e-7]
    DSANet against the nowcast: [1.4e-16]
    DA-RNN: [4.9e-11]
    MRN-SA: [1.0e-1]
  nasdaq100 horizon_3:
    LSTNet against the nowcast: [3.7e-5]
    TPA-LSTM against the nowcast: [4.7e-4]
    DSANet against the nowcast: [8.0e-15]
    DA-RNN: [5.9e-3]
    MRN-SA: [1.1e-1]
  nasdaq100 horizon_5:
    LSTNet against the nowcast: [1.4e-4]
    TPA-LSTM against the nowcast: [1.2e-4]
    DSANet against the nowcast: [2.4e-12]
    DA-RNN: [3.9e-4]
    MRN-SA: [9.6e-2]
  lstnet_exchange horizon_1:
    LSTNet against the nowcast: [1.4e-5]
    TPA-LSTM against the nowcast: [1.1e-5]
    DSANet against the nowcast: [4.1e-6]
    DA-RNN: [3.6e-5]
    MRN-SA: [9.1e-2]
  lstnet_exchange horizon_3:
    LSTNet against the nowcast: [6.2e-4]
    TPA-LSTM against the nowcast: [3.9e-4]
    DSANet against the nowcast: [2.8e-11]
    DA-RNN: [8.5e-3]
    MRN-SA: [1.2e-1]
  lstnet_exchange horizon_5:
    LSTNet against the nowcast: [4.3e-3]
    TPA-LSTM against the nowcast: [2.7e-3]
    DSANet against the nowcast: [6.9e-7]
    DA-RNN: [3.5e-3]
    MRN-SA: [1.1e-1]
  lstnet_traffic horizon_1:
    LSTNet against the nowcast: [1.0e-3]
    TPA-LSTM against the nowcast: [5.9e-2]
    DSANet against the nowcast: [5.0e-6]
    DA-RNN: [1.8e-10]
    MRN-SA: [3.3e-1]
  lstnet_traffic horizon_3:
    LSTNet against the nowcast: [3.6e-3]
    TPA-LSTM against the nowcast: [1.3e-5]
    DSANet against the nowcast: [8.8e-8]
    DA-RNN: [4.2e-6]
    MRN-SA: [1.1e-1]
  lstnet_traffic horizon_5:
    LSTNet against the nowcast: [7.4e-3]
    TPA-LSTM against the nowcast: [6.3e-4]
    DSANet against the nowcast: [3.5e-10]
    DA-RNN: [9.0e-6]
    MRN-SA: [5.7e-2]
  lstnet_solar horizon_1:
    LSTNet against the nowcast: [3.2e-12]
    TPA-LSTM against the nowcast: [6.2e-10]
    DSANet against the nowcast: [3.3e-12]
    DA-RNN: [4.4e-6]
    MRN-SA: [4.9e-1]
  lstnet_solar horizon_3:
    LSTNet against the nowcast: [3.1e-11]
    TPA-LSTM against the nowcast: [8.0e-4]
    DSANet against the nowcast: [9.7e-16]
    DA-RNN: [4.9e-3]
    MRN-SA: [6.3e-2]
  lstnet_solar horizon_5:
    LSTNet against the nowcast: [2.4e-10]
    TPA-LSTM against the nowcast: [8.5e-5]
    DSANet against the nowcast: [4.1e-17]
    DA-RNN: [1.7e-3]
    MRN-SA: [2.0e-1]
  lstnet_electricity horizon_1:
    LSTNet against the nowcast: [4.2e-4]
    TPA-LSTM against the nowcast: [6.1e-2]
    DSANet against the nowcast: [2.2e-4]
    DA-RNN: [1.8e-4]
    MRN-SA: [4.0e-2]
  lstnet_electricity horizon_3:
    LSTNet against the nowcast: [5.7e-3]
    TPA-LSTM against the nowcast: [4.5e-4]
    DSANet against the nowcast: [1.3e-4]
    DA-RNN: [8.0e-4]
    MRN-SA: [1.5e-1]
  lstnet_electricity horizon_5:
    LSTNet against the nowcast: [2.8e-3]
    TPA-LSTM against the nowcast: [3.6e-3]
    DSANet against the nowcast: [6.0e-10]
    DA-RNN: [4.1e-3]
    MRN-SA: [1.6e-1]
