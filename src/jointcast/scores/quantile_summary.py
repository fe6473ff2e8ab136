"""Reducing samples to the few numbers per cell that every marginal score needs."""

from typing import NamedTuple

import numpy as np

LEVELS = np.arange(1, 20) / 20
DECILES = slice(1, None, 2)  # of the levels


class QuantileSummary(NamedTuple):
    """Arrays `[window, step, series]`. `target` and the losses are NaN where the truth is missing.

    A field is NaN throughout if the forecast does not give it, as when another tool gave only a few quantiles.
    """

    target: np.ndarray
    mean: np.ndarray
    q05: np.ndarray
    q50: np.ndarray
    q90: np.ndarray
    q95: np.ndarray
    pinball: np.ndarray  # twice the pinball loss, averaged over the levels
    decile_pinball: np.ndarray  # the same over the levels 0.1 to 0.9
    rank: np.ndarray  # the share of the levels whose quantile lies below the target; ties count half


class SumSummary(NamedTuple):
    """The part of a `QuantileSummary` that CRPS and coverage need."""

    target: np.ndarray
    q05: np.ndarray
    q95: np.ndarray
    pinball: np.ndarray

    @classmethod
    def blank(cls, target: np.ndarray) -> "SumSummary":
        return cls(target, *(np.full(target.shape, np.nan) for _ in cls._fields[1:]))

    def of(self, columns: np.ndarray) -> "SumSummary":
        return SumSummary(*(array[..., columns] for array in self))

    def fill(self, windows: slice, columns: slice | np.ndarray, samples: np.ndarray) -> None:
        cells, values = (windows, slice(None), columns), quantiles(samples)
        self.q05[cells], self.q95[cells] = values[..., 0], values[..., -1]
        self.pinball[cells] = pinball(self.target[cells][..., None], values, LEVELS).mean(-1)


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
    """Summarise samples `[window, sample, step, series]` with one sort."""
    return from_quantiles(quantiles(samples), samples.mean(1), target)


def from_quantiles(values: np.ndarray, mean: np.ndarray, target: np.ndarray) -> QuantileSummary:
    """Summarise quantiles `[window, step, series, level]` at the `LEVELS`, NaN at those that are not given."""
    truth = target[..., None]
    losses, rank = pinball(truth, values, LEVELS), (1 + np.sign(truth - values).mean(-1)) / 2
    q05, q50, q90, q95 = (values[..., index] for index in (0, 9, 17, 18))
    return QuantileSummary(target, mean, q05, q50, q90, q95, losses.mean(-1), losses[..., DECILES].mean(-1), rank)
