# @package _global_
# Prophet (Taylor and Letham). Needs the prophet extra. See docs/models/baselines.md.
model:
  name: prophet
  label: prophet
  growth: linear
  flexibility: 0.05
  regression: false   # it reads inputs by itself

paper:
  model:
    context: null   # null: as many steps as training has
    season_harmonics: 4
    week_harmonics: 3
    clip: false

tuned:
  model:
    context: 1344
    season_harmonics: {by_budget: {smoke: 4, default: 12}}
    week_harmonics: {by_budget: {smoke: 3, default: 40}}
    clip: true
  coupling: ranks
