# @package _global_
# Multiscale Recurrent Network with scale attention (Guo et al.). See docs/models/mrn.md.
defaults: [mrn_csg, _self_]
model:
  label: mrn_sa
  fusion: attention
