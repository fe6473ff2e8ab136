"""What a model's past errors say about its next ones, beyond their variance: tails, recent size, and season."""

import numpy as np
from scipy.special import beta, ndtri, stdtrit

from jointcast.models.statistical.local.base import LEVELS
from jointcast.models.statistical.local.recency import TINY
from jointcast.models.statistical.local.seasons import seasonal_indices

FREEDOMS = np.array([2.3, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 50])  # of Student's t, here of variance one
MEAN_SIZES = 2 * np.sqrt(FREEDOMS - 2) / (FREEDOMS - 1) / beta(FREEDOMS / 2, 0.5)
QUANTILES = stdtrit(FREEDOMS, LEVELS[:, None]) * np.sqrt(1 - 2 / FREEDOMS)
RECENT = 12  # the least half-life of the recent variance
RECENT_PRIOR = 6  # the weight of the usual variance as a prior, in steps
USUAL_SIZE = 0.77  # the mean absolute value of an error of variance one
TAIL_PRIOR = 20  # its weight as a prior, in steps
FEWEST_CYCLES = 3  # to estimate a season in the errors' size
CALMEST = 0.3  # the least square root of that season's factor


def standard_quantiles(errors: np.ndarray, weights: np.ndarray, period: int, horizon: int) -> np.ndarray:
    """`[step, series, level]`, in units of the weighted root mean square of `errors[time, series]`."""
    count = weights.sum(0)
    sizes = np.where(weights > 0, np.abs(errors), 0)
    sizes /= np.sqrt((weights * sizes**2).sum(0) / count) + TINY
    cycle = _cycle(np.where(weights > 0, sizes, np.nan), period, horizon)

    recent = weights * 0.5 ** (np.arange(len(errors))[::-1, None] / max(RECENT, period))
    lately = ((recent * sizes**2).sum(0) + RECENT_PRIOR) / ((recent * cycle[:-horizon] ** 2).sum(0) + RECENT_PRIOR)
    typical = ((weights * sizes).sum(0) / cycle[-period:].mean(0) + TAIL_PRIOR * USUAL_SIZE) / (count + TAIL_PRIOR)
    shape = np.stack([np.interp(typical, MEAN_SIZES, row) for row in QUANTILES], -1)
    estimated = 1 + (1 + ndtri(LEVELS) ** 2) / (2 * np.maximum(count - 1, 2)[:, None])  # as t widens the normal
    return (cycle[-horizon:] * np.sqrt(lately))[..., None] * shape * estimated


def _cycle(sizes: np.ndarray, period: int, horizon: int) -> np.ndarray:
    """`[past and future time, series]`: the seasonal factor of the errors' size. Its mean square is one."""
    if period == 1:
        return np.ones((len(sizes) + horizon, sizes.shape[1]))
    roots, trust = np.sqrt(sizes), np.maximum(0, 1 - FEWEST_CYCLES * period / (~np.isnan(sizes)).sum(0))
    season = seasonal_indices(roots / (np.nanmean(roots, 0) + TINY), (period,), horizon)
    cycle = np.maximum(1 + trust * season.indices, CALMEST) ** 2
    return cycle / np.sqrt((cycle[-period:] ** 2).mean(0))
