# Training, validation and test in the ratio 7:1:2.
defaults: [common, _self_]
name: ratio
