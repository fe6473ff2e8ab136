# @package _global_
# Each of the last seasons, repeated over the horizon, is one equally likely path.
model:
  name: seasonal_ensemble
  label: seasonal_ensemble
  seasons: 7
  context: null   # null: all of those seasons
  calendar_effects: null   # a naive reference stays naive
