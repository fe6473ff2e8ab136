"""The Theta method (Assimakopoulos and Nikolopoulos 2000): simple smoothing, plus half the slope of a straight line."""

import numpy as np

from jointcast._internal.registry import register
from jointcast._internal.settings import Count
from jointcast.models.statistical.local.base import LocalForecaster
from jointcast.models.statistical.local.pooling import pooled_posterior
from jointcast.models.statistical.local.recency import TINY, recency_weights, staleness
from jointcast.models.statistical.local.scales import BoxCox
from jointcast.models.statistical.local.seasons import seasonal_indices
from jointcast.models.statistical.local.shocks import standard_quantiles
from jointcast.tasks.problem import Problem

ALPHAS = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.32, 0.45, 0.6, 0.8, 1.0])
POWER = 0.25  # of the Box-Cox scale
LEADS = 5  # number of lead times at which errors are measured, from one step to the horizon
TEMPER = 0.7  # tempers the likelihood, since its terms are not independent
STEADY_EXPONENT = 100  # the steady-growth forecast is weighted by the log-linear trend's R² to this power
MIN_STEADY_WEIGHT = 0.01  # below this weight, that forecast is skipped
FITTED_DOF = 4  # in-sample errors are too small, by about this many degrees of freedom
MODEL_VARIANCE_PRIOR = 3  # weight of the theoretical variance as a prior, in errors per step of lead time


@register("theta")
class Theta(LocalForecaster):
    """The smoothing rate and the intervals are estimated from in-sample errors at several lead times."""

    revision = 2

    def __init__(self, problem: Problem, *, context: Count | None) -> None:
        super().__init__(problem, context)

    def extrapolate(self, past: np.ndarray) -> np.ndarray:
        weights = recency_weights(past, self.half_life)
        roots, logs = (BoxCox(past, power, self.problem.signed) for power in (POWER, 0))
        result = self._on_scale(roots, weights, share=0.5)
        # Half the slope is a hedge against a trend that may not last. Steady growth needs none.
        adjusted = logs.values - seasonal_indices(logs.values, self.periods, 0).indices
        steady = logs.applies * _linear_trend(adjusted, weights)[1] ** STEADY_EXPONENT
        steady = np.where(steady > MIN_STEADY_WEIGHT, np.minimum(steady, 1), 0)[:, None]
        return (1 - steady) * result + steady * self._on_scale(logs, weights, share=1) if steady.any() else result

    def _on_scale(self, scale: BoxCox, weights: np.ndarray, share: float) -> np.ndarray:
        """Forecast quantiles on one Box-Cox scale, with `share` of the linear trend's slope as the drift."""
        steps, horizon = len(weights), self.problem.horizon
        season = seasonal_indices(scale.values, self.periods, horizon)
        drift = share * _linear_trend(scale.values - season.indices[:steps], weights)[0]
        deterministic = season.indices + drift * np.arange(steps + horizon)[:, None]
        residual = scale.values - deterministic[:steps]

        leads, levels = np.unique(np.geomspace(1, horizon, LEADS).round().astype(int)), _smoothed_levels(residual)
        mse, counts = _mse_by_lead(residual, levels, weights, leads)
        log_likelihood = -0.5 * np.einsum("l,ls,lsr->sr", 1 / leads / (1 / leads).sum(), counts, np.log(mse + TINY))
        posterior = pooled_posterior(TEMPER * log_likelihood)
        level = (levels * posterior).sum(-1)

        variance = _variance(residual, level, posterior @ ALPHAS, weights, leads) + season.variance
        lead = max(1, min(horizon // 4, steps // 8))
        errors = np.zeros_like(residual)
        errors[lead:] = np.nan_to_num(residual[lead:] - level[:-lead]) * np.logical_or.accumulate(weights > 0)[:-lead]
        z_scores = standard_quantiles(errors, weights, self.problem.season, horizon)
        return scale.invert((level[-1] + deterministic[steps:])[..., None] + np.sqrt(variance)[..., None] * z_scores)


def _linear_trend(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each series' slope by weighted least squares, and the share of its variance that the line explains."""
    both = np.broadcast_arrays(np.arange(len(values))[:, None], np.nan_to_num(values))
    time, values = (each - np.average(each, 0, weights) for each in both)
    cross = (weights * time * values).sum(0)
    slope = cross / (weights * time**2).sum(0)
    return slope, slope * cross / ((weights * values**2).sum(0) + TINY)


def _smoothed_levels(values: np.ndarray) -> np.ndarray:
    """The exponentially weighted mean so far, `[time, series, rate]`; zero before the first value."""
    levels = np.empty((*values.shape, len(ALPHAS)))
    level, weight = np.zeros((2, *levels.shape[1:]))
    seen, filled = ~np.isnan(values)[..., None], np.nan_to_num(values)[..., None]
    for step in range(len(values)):
        weight = weight * (1 - ALPHAS) + seen[step]
        levels[step] = level = level + seen[step] * (filled[step] - level) / np.maximum(weight, 1)
    return levels


def _mse_by_lead(
    values: np.ndarray, levels: np.ndarray, weights: np.ndarray, leads: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean squared errors `[lead, series, rate]`, and the total weight `[lead, series]` of the errors in each."""
    filled, begun = np.nan_to_num(values)[..., None], np.logical_or.accumulate(weights > 0)
    sums, counts = [], []
    for lead in leads:
        counted = weights[lead:] * begun[:-lead]
        sums.append(np.einsum("ts,tsr->sr", counted, (filled[lead:] - levels[:-lead]) ** 2))
        counts.append(counted.sum(0))
    return np.array(sums) / (np.array(counts)[..., None] + TINY), np.array(counts)


def _variance(
    values: np.ndarray, level: np.ndarray, alpha: np.ndarray, weights: np.ndarray, leads: np.ndarray
) -> np.ndarray:
    """Forecast variance `[step, series]`: that of simple smoothing, adjusted toward the errors measured at `leads`."""
    mse, counts = _mse_by_lead(values, level[..., None], weights, leads)
    mse, steps = mse[..., 0], np.arange(1, leads[-1] + 1)

    def model_variance(lead: np.ndarray) -> np.ndarray:
        return mse[0] * (1 + (lead - 1) * alpha**2) * (1 + (lead - 1) / weights.sum(0)) + TINY

    ratios = 1 + counts / (counts + MODEL_VARIANCE_PRIOR * leads[:, None]) * (mse / model_variance(leads[:, None]) - 1)
    interpolation = np.array([np.interp(steps, leads, row) for row in np.eye(len(leads))])
    return (
        model_variance(steps[:, None] + staleness(values))
        * (interpolation.T @ ratios)
        * (1 + FITTED_DOF / weights.sum(0))
    )
