# @package _global_
# Vector autoregression with an L1 penalty. Needs the baselines extra.
defaults: [var, _self_]
model:
  name: var_lasso
  label: var_lasso
  penalty: 2.0
