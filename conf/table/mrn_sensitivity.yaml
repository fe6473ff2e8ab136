title: MRN's sensitivity to its settings, as a nowcast
source: Guo et al., Multivariate Time Series Forecasting Using Multiscale Recurrent Networks, Fig. 6
seeds: 10
step_seconds: 0.3
metrics: [rmse, rrse, mae, smape_mrn, corr]
datasets: [nasdaq100]
settings: [task=single_target, task.nowcast=true]
cases:
  horizon_1: [task.horizon=1]
  horizon_3: [task.horizon=3]
  horizon_5: [task.horizon=5]
rows:
  MRN-SA: [model=mrn_sa]
  MRN-CSG: [model=mrn_csg]
vary:
  model.scales: [1, 2, 3, 4, 5]
  model.context: [5, 10, 15, 20, 25]
  model.width: [32, 64, 128, 256]
notes:
  - The paper only plots its results, so none are stored. The values tried are our choice.
