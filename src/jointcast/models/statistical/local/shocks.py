"""The distribution of forecast errors beyond their variance: tail weight, recent volatility and seasonal volatility."""

import numpy as np
from scipy.special import beta, ndtri, stdtrit

from jointcast.models.statistical.local.base import LEVELS
from jointcast.models.statistical.local.recency import TINY
from jointcast.models.statistical.local.seasons import seasonal_indices

T_DOFS = np.array([2.3, 2.5, 3, 3.5, 4, 5, 6, 8, 12, 20, 50])  # degrees of freedom of unit-variance Student's t
T_MEAN_ABS = 2 * np.sqrt(T_DOFS - 2) / (T_DOFS - 1) / beta(T_DOFS / 2, 0.5)
T_QUANTILES = stdtrit(T_DOFS, LEVELS[:, None]) * np.sqrt(1 - 2 / T_DOFS)
MIN_HALF_LIFE = 12  # of the recent variance, in steps
RECENT_PRIOR = 6  # weight of the overall variance as a prior for the recent one, in steps
PRIOR_MEAN_ABS = 0.77  # the mean absolute value of an error of variance one
TAIL_PRIOR = 20  # its weight as a prior, in steps
MIN_CYCLES = 3  # needed to estimate seasonal volatility
MIN_ROOT_FACTOR = 0.3  # lower bound on the square root of the seasonal volatility factor


def standard_quantiles(errors: np.ndarray, weights: np.ndarray, period: int, horizon: int) -> np.ndarray:
    """Error quantiles `[step, series, level]`, in units of the weighted RMS of `errors[time, series]`."""
    count = weights.sum(0)
    sizes = np.where(weights > 0, np.abs(errors), 0)
    sizes /= np.sqrt((weights * sizes**2).sum(0) / count) + TINY
    seasonal = _seasonal_volatility(np.where(weights > 0, sizes, np.nan), period, horizon)

    recent = weights * 0.5 ** (np.arange(len(errors))[::-1, None] / max(MIN_HALF_LIFE, period))
    recent_var = ((recent * sizes**2).sum(0) + RECENT_PRIOR) / (
        (recent * seasonal[:-horizon] ** 2).sum(0) + RECENT_PRIOR
    )
    mean_abs = ((weights * sizes).sum(0) / seasonal[-period:].mean(0) + TAIL_PRIOR * PRIOR_MEAN_ABS) / (
        count + TAIL_PRIOR
    )
    shape = np.stack([np.interp(mean_abs, T_MEAN_ABS, row) for row in T_QUANTILES], -1)
    # The variance is estimated, so widen the quantiles as Student's t does.
    inflation = 1 + (1 + ndtri(LEVELS) ** 2) / (2 * np.maximum(count - 1, 2)[:, None])
    return (seasonal[-horizon:] * np.sqrt(recent_var))[..., None] * shape * inflation


def _seasonal_volatility(sizes: np.ndarray, period: int, horizon: int) -> np.ndarray:
    """The seasonal volatility factor `[past and future time, series]`. Its mean square is one."""
    if period == 1:
        return np.ones((len(sizes) + horizon, sizes.shape[1]))
    roots, season_weight = np.sqrt(sizes), np.maximum(0, 1 - MIN_CYCLES * period / (~np.isnan(sizes)).sum(0))
    season = seasonal_indices(roots / (np.nanmean(roots, 0) + TINY), (period,), horizon)
    seasonal = np.maximum(1 + season_weight * season.indices, MIN_ROOT_FACTOR) ** 2
    return seasonal / np.sqrt((seasonal[-period:] ** 2).mean(0))
