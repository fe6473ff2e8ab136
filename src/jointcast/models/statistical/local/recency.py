"""Weights that decay with the age of an observation."""

import numpy as np

TINY = 1e-30  # added to a divisor that is zero only where the dividend is


def staleness(values: np.ndarray) -> np.ndarray:
    """`[series]`: the steps since the last value of `values[time, series]`."""
    return np.isnan(values)[::-1].argmin(0)


def recency_weights(values: np.ndarray, half_life: float) -> np.ndarray:
    """Exponentially decaying weights `[time, series]`: one at a series' last value, and zero in its gaps."""
    age = np.maximum(np.arange(len(values))[::-1, None] - staleness(values), 0)
    return ~np.isnan(values) * 0.5 ** (age / half_life)
