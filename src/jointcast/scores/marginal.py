"""Probabilistic scores of single cells. Sums are pooled over everything observed before any division."""

import numpy as np

from jointcast.scores.quantile_summary import QuantileSummary, SumSummary, pinball

Axes = tuple[int, ...] | None


def pooled(numerator: np.ndarray, denominator: np.ndarray, axes: Axes = None) -> np.ndarray:
    """Σ numerator / Σ denominator without the NaNs; NaN where the denominator is zero or nothing is left to add."""
    known = ~np.isnan(numerator)
    above, below = np.where(known, numerator, 0).sum(axes), np.nansum(denominator, axes)
    return np.divide(above, below, out=np.full(np.shape(above), np.nan), where=(below > 0) & known.any(axes))


def observed_mean(values: np.ndarray, axes: Axes = None) -> np.ndarray:
    return pooled(values, ~np.isnan(values), axes)


def observed_total(values: np.ndarray) -> np.ndarray:
    """The sum over the last axis, which is NaN only where nothing was observed."""
    return np.where(np.isnan(values).all(-1), np.nan, np.nansum(values, -1))


def crps(cells: QuantileSummary | SumSummary, axes: Axes = None) -> np.ndarray:
    """The mean weighted quantile loss over 19 levels, as in the published tables."""
    return pooled(cells.pinball, np.abs(cells.target), axes)


def quantile_risk(target: np.ndarray, quantile: np.ndarray, level: float, axes: Axes = None) -> np.ndarray:
    return pooled(pinball(target, quantile, level), np.abs(target), axes)


def coverage_90(cells: QuantileSummary | SumSummary, axes: Axes = None) -> np.ndarray:
    """The share of targets from the 5% to the 95% quantile, ends included."""
    inside = (cells.q05 <= cells.target) & (cells.target <= cells.q95)
    return pooled(inside, ~np.isnan(cells.target + cells.q05 + cells.q95), axes)
