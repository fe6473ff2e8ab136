# @package _global_
# Temporal regularised matrix factorisation (Yu et al.), a point model.
model:
  name: trmf
  label: trmf
  rank: 40
  lag_steps: many   # few | many | a list of steps
  smoothness: 1.0
  ridge: 1.0
  rounds: {by_budget: {smoke: 2, quick: 10, full: 30}}

tuned:
  model:
    regression: true
