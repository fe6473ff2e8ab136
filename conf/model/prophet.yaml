# @package _global_
# Prophet (Taylor and Letham). Needs the prophet extra. See docs/models/baselines.md.
model:
  name: prophet
  label: prophet
  context: {paper: null, tuned: 1344}   # null: as many steps as training has
  season_harmonics: {paper: 4, tuned: {smoke: 4, default: 12}}
  week_harmonics: {paper: 3, tuned: {smoke: 3, default: 40}}
  growth: linear
  flexibility: 0.05
  regression: false   # it reads inputs by itself
  clip: {paper: false, tuned: true}
coupling: {paper: none, tuned: ranks}
