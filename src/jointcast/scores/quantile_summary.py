"""Reducing samples to the few numbers per cell that every marginal score needs."""

from typing import NamedTuple

import numpy as np

LEVELS = np.arange(1, 20) / 20


class QuantileSummary(NamedTuple):
    """Arrays `[window, step, series]`. `target` and `pinball` are NaN where the truth is missing."""

    target: np.ndarray
    mean: np.ndarray
    q05: np.ndarray
    q50: np.ndarray
    q90: np.ndarray
    q95: np.ndarray
    pinball: np.ndarray  # twice the pinball loss, averaged over the levels
    rank: np.ndarray  # the share of the levels whose quantile lies below the target; ties count half


def quantiles(samples: np.ndarray, levels: np.ndarray = LEVELS) -> np.ndarray:
    """`[window, sample, ...]` to `[window, ..., level]`: the sorted sample at index round((S - 1) q)."""
    ordered = np.array(np.moveaxis(samples, 1, -1), order="C")
    ordered.sort()
    return ordered[..., np.round((samples.shape[1] - 1) * levels).astype(int)]


def pinball(target: np.ndarray, quantile: np.ndarray, level: np.ndarray | float) -> np.ndarray:
    """2 |(y - ŷ)(1[y ≤ ŷ] - q)|."""
    error = quantile - target
    return 2 * error * ((error >= 0) - level)


def summarise(samples: np.ndarray, target: np.ndarray) -> QuantileSummary:
    """QuantileSummary samples `[window, sample, step, series]` with one sort."""
    values, truth = quantiles(samples), target[..., None]
    rank = (1 + np.sign(truth - values).mean(-1)) / 2
    q05, q50, q90, q95 = (values[..., index] for index in (0, 9, 17, 18))
    return QuantileSummary(target, samples.mean(1), q05, q50, q90, q95, pinball(truth, values, LEVELS).mean(-1), rank)
