"""The classical baselines. They are fitted in one go, and the `train` settings do not bear on them."""
