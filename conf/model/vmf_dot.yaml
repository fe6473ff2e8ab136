# @package _global_
# VMFTransformer with the dot product in place of Angle&Scale.
defaults: [vmf, _self_]
model:
  label: vmf_dot
  similarity: dot
