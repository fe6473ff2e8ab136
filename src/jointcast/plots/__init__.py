"""The figures of a run and of a forecast, in one style."""
