# The keys of every task. A null takes the dataset's value, or else one that follows from the data.
horizon: null
season: null             # steps in the shortest cycle; 1 for none
stride: null             # steps between test origins
validation_steps: null   # 0: train up to the test span and keep the last checkpoint
target: null             # the name of the series to forecast, or a list of names
known: []                # series whose future values are known ahead
nowcast: false           # also show all other series up to the step that is forecast
hide_inputs: 0.0         # the share of input values to mask
