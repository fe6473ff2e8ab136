"""Forecasting past the end of the data with a saved run."""

from jointcast.runs.forecast.result import QUANTILES, Forecast, checked_levels
from jointcast.runs.forecast.sampling import forecast

__all__ = ["QUANTILES", "Forecast", "checked_levels", "forecast"]
