# The last `windows` windows of the data, side by side.
defaults: [common, _self_]
name: rolling
windows: null
