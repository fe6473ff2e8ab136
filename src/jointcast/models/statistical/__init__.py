"""The classical baselines. They are fitted in one go, and ignore the `train` settings."""
