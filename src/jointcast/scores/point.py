"""Scores of a point forecast. Arrays are `[window, step, series]`, and the target is NaN where missing."""

import numpy as np

from jointcast.scores.marginal import Axes, observed_mean, pooled


def mse(target: np.ndarray, forecast: np.ndarray, axes: Axes = None) -> np.ndarray:
    return observed_mean((target - forecast) ** 2, axes)


def mae(target: np.ndarray, forecast: np.ndarray, axes: Axes = None) -> np.ndarray:
    return observed_mean(np.abs(target - forecast), axes)


def wape(target: np.ndarray, forecast: np.ndarray, axes: Axes = None) -> np.ndarray:
    """Σ|y - ŷ| / Σ|y|."""
    return pooled(np.abs(target - forecast), np.abs(target), axes)


def mape(target: np.ndarray, forecast: np.ndarray, axes: Axes = None) -> np.ndarray:
    """The mean of |y - ŷ| / |y| where y ≠ 0."""
    return _mean_relative_error(target, forecast, np.abs(target), axes)


def smape(target: np.ndarray, forecast: np.ndarray, axes: Axes = None) -> np.ndarray:
    """TLAE's form: the mean of 2|y - ŷ| / (|y| + |ŷ|) where y ≠ 0."""
    return 2 * _mean_relative_error(target, forecast, (np.abs(target) + np.abs(forecast)) * (target != 0), axes)


def smape_mrn(target: np.ndarray, forecast: np.ndarray, axes: Axes = None) -> np.ndarray:
    """MRN's form: 100 times the mean of |y - ŷ| / (|y| + |ŷ|), where 0 / 0 counts as 0."""
    return 100 * _mean_relative_error(target, forecast, np.abs(target) + np.abs(forecast) + np.finfo(float).tiny, axes)


def rrse(target: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """The root of the squared error relative to that of the overall mean of the targets."""
    return np.sqrt(pooled((target - forecast) ** 2, (target - observed_mean(target)) ** 2))


def corr(target: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """Pearson's correlation of forecast and target, averaged over the series where both vary."""
    time = (0, 1)
    forecast = np.where(np.isnan(target), np.nan, forecast)
    left, right = (values - np.fmin.reduce(values, time) for values in (target, forecast))  # a constant is exactly 0
    left, right = left - observed_mean(left, time), right - observed_mean(right, time)
    norms = np.sqrt(np.nansum(left**2, time) * np.nansum(right**2, time))
    return observed_mean(pooled(left * right, norms[None, None], time))


def _mean_relative_error(target: np.ndarray, forecast: np.ndarray, size: np.ndarray, axes: Axes) -> np.ndarray:
    return observed_mean(np.abs(target - forecast) / np.where(size > 0, size, np.nan), axes)
