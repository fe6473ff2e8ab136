# One model on several devices of this machine: GPUs if there are any, else CPU processes. They share each batch.
defaults: [auto, _self_]
devices: 2
