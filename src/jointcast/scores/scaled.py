"""The scores of the public leaderboards, as fev defines them: each window is scored alone, and the windows averaged."""

from collections.abc import Sequence

import numpy as np

from jointcast.scores.marginal import Axes, observed_mean, pooled

BLOCK_CELLS = 4_000_000


def seasonal_error(
    values: np.ndarray, columns: Sequence[int], origins: np.ndarray, season: int, breaks: Sequence[int] = ()
) -> np.ndarray:
    """`[window, 1, column]`: the mean of |y_t - y_{t - season}| before each origin; NaN if it is zero or unknown."""
    errors = np.full((len(origins), 1, len(columns)), np.nan)
    end, width = int(origins.max()), max(1, BLOCK_CELLS // len(values))
    for start in range(0, len(columns) * (end > season), width):
        past = values[:end, columns[start : start + width]]
        changes = np.full((end + 1, past.shape[1]), np.nan)  # row t + 1 holds the change at t
        changes[season + 1 :] = np.abs(past[season:] - past[:-season])
        for row in breaks:
            changes[row + 1 : row + 1 + season] = np.nan
        total, count = np.nancumsum(changes, 0)[origins], np.cumsum(~np.isnan(changes), 0)[origins]
        np.divide(total, count, out=errors[:, 0, start : start + width], where=total > 0)
    return errors


def scaled(losses: np.ndarray, scale: np.ndarray | float, axes: Axes = None) -> np.ndarray:
    """Losses `[window, step, series]` in units of the seasonal error: MASE and SQL."""
    ratios = losses / scale
    return _by_window(ratios, ~np.isnan(ratios), axes)


def weighted(losses: np.ndarray, target: np.ndarray, axes: Axes = None) -> np.ndarray:
    """Σ losses / Σ|y|: WQL and bias."""
    return _by_window(losses, np.abs(target), axes)


def _by_window(numerator: np.ndarray, denominator: np.ndarray, axes: Axes) -> np.ndarray:
    axes = axes or (0, 1, 2)
    each = pooled(numerator, denominator, tuple(axis for axis in axes if axis))
    return observed_mean(each, (0,)) if 0 in axes else each
