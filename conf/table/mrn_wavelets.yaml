title: Learned wavelet filters against db2
source: Guo et al., Multivariate Time Series Forecasting Using Multiscale Recurrent Networks, Figs. 7 and 8
step_seconds: 0.3
metrics: [rmse]
figure: wavelets
settings: [task=single_target, task.horizon=1]
datasets: [nasdaq100]
rows:
  MRN-CSG: [model=mrn_csg, task.nowcast=true]
notes:
  - The run is that of mrn_main. The filters are shown after a fifth, three fifths and all of the training.
  - The paper does not say which series it filters. Ours is the target, at the first 200 test origins.
