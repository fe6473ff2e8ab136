"""Probabilistic scores of single cells. Sums are pooled over everything observed before any division."""

import numpy as np

from jointcast.scores.quantile_summary import QuantileSummary, pinball

Axes = tuple[int, ...] | None


def pooled(numerator: np.ndarray, denominator: np.ndarray, axes: Axes = None) -> np.ndarray:
    """Σ numerator / Σ denominator without the NaNs; NaN where the denominator is zero."""
    above, below = np.nansum(numerator, axes), np.nansum(denominator, axes)
    return np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 0)


def observed_mean(values: np.ndarray, axes: Axes = None) -> np.ndarray:
    return pooled(values, ~np.isnan(values), axes)


def crps(cells: QuantileSummary, axes: Axes = None) -> np.ndarray:
    """The mean weighted quantile loss over 19 levels, as in the published tables."""
    return pooled(cells.pinball, np.abs(cells.target), axes)


def quantile_risk(target: np.ndarray, quantile: np.ndarray, level: float) -> np.ndarray:
    return pooled(pinball(target, quantile, level), np.abs(target))


def coverage_90(cells: QuantileSummary, axes: Axes = None) -> np.ndarray:
    """The share of targets from the 5% to the 95% quantile, ends included."""
    return pooled((cells.q05 <= cells.target) & (cells.target <= cells.q95), ~np.isnan(cells.target), axes)
