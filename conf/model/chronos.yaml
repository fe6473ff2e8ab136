# @package _global_
# Chronos-2, pretrained. Needs the chronos extra, and downloads the weights on first use. See docs/models/chronos.md.
model:
  name: chronos
  label: chronos
  weights: {by_budget: {smoke: amazon/chronos-bolt-tiny, default: amazon/chronos-2}}   # a name on the hub, or a folder
  context: null       # null: up to 8,192 steps, as the panel's size allows; or 512 where validation prefers that
  together: null      # read related series in groups; null: unless validation prefers each alone
  known_series: true  # give it the whole series that task.known names
  precision: 32-true  # or bf16-mixed, on a GPU or a processor with bfloat16 instructions
  regression: false   # it reads inputs by itself

paper:
  model:
    clip: false

tuned:
  model:
    clip: true
  coupling: ranks
