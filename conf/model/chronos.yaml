# @package _global_
# Chronos-2, pretrained. Needs the chronos extra, and downloads the weights on first use. See docs/models/chronos.md.
model:
  name: chronos
  label: chronos
  weights: {smoke: amazon/chronos-bolt-tiny, default: amazon/chronos-2}   # a name on the hub, or a folder
  context: 512
  regression: false   # it reads inputs by itself
  clip: {paper: false, tuned: true}
coupling: {paper: none, tuned: ranks}
