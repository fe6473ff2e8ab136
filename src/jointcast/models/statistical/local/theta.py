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
LEADS = 5  # at which errors are measured, from one step to the horizon
TEMPER = 0.7  # the likelihood is flattened, since its terms are not independent
STEADY = 100  # the weight of steady growth is R² to this power
NEGLIGIBLE = 0.01  # below this weight it is skipped
FITTED = 4  # errors within the history are too small, by about so many degrees of freedom
THEORY = 3  # the errors, in leads, that the model's own variance counts for


@register("theta")
class Theta(LocalForecaster):
    """Its rate and its intervals follow from its errors at several leads within the history."""

    revision = 2

    def __init__(self, problem: Problem, *, context: Count | None) -> None:
        super().__init__(problem, context)

    def extrapolate(self, past: np.ndarray) -> np.ndarray:
        weights = recency_weights(past, self.half_life)
        result, logs = self._on_scale(BoxCox(past, POWER), weights, share=0.5), BoxCox(past, 0)
        # Half the slope is a hedge against a trend that may not last. Steady growth needs none.
        adjusted = logs.values - seasonal_indices(logs.values, self.periods, 0).indices
        steady = logs.applies * _line(adjusted, weights)[1] ** STEADY
        steady = np.where(steady > NEGLIGIBLE, np.minimum(steady, 1), 0)[:, None]
        return (1 - steady) * result + steady * self._on_scale(logs, weights, share=1) if steady.any() else result

    def _on_scale(self, scale: BoxCox, weights: np.ndarray, share: float) -> np.ndarray:
        """The quantiles with this share of the line's slope as the drift."""
        steps, horizon = len(weights), self.problem.horizon
        season = seasonal_indices(scale.values, self.periods, horizon)
        drift = share * _line(scale.values - season.indices[:steps], weights)[0]
        known = season.indices + drift * np.arange(steps + horizon)[:, None]
        rest = scale.values - known[:steps]

        leads, levels = np.unique(np.geomspace(1, horizon, LEADS).round().astype(int)), _levels(rest)
        squares, counts = _squares(rest, levels, weights, leads)
        fit = -0.5 * np.einsum("l,ls,lsr->sr", 1 / leads / (1 / leads).sum(), counts, np.log(squares + TINY))
        posterior = pooled_posterior(TEMPER * fit)
        level = (levels * posterior).sum(-1)

        variance = _variance(rest, level, posterior @ ALPHAS, weights, leads) + season.variance
        lead = max(1, min(horizon // 4, steps // 8))
        errors = np.zeros_like(rest)
        errors[lead:] = np.nan_to_num(rest[lead:] - level[:-lead]) * np.logical_or.accumulate(weights > 0)[:-lead]
        scores = standard_quantiles(errors, weights, self.problem.season, horizon)
        return scale.invert((level[-1] + known[steps:])[..., None] + np.sqrt(variance)[..., None] * scores)


def _line(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each series' slope by weighted least squares, and the share of its variance that the line explains."""
    both = np.broadcast_arrays(np.arange(len(values))[:, None], np.nan_to_num(values))
    time, values = (each - np.average(each, 0, weights) for each in both)
    cross = (weights * time * values).sum(0)
    slope = cross / (weights * time**2).sum(0)
    return slope, slope * cross / ((weights * values**2).sum(0) + TINY)


def _levels(values: np.ndarray) -> np.ndarray:
    """`[time, series, rate]`: the weighted mean of the values so far, or zero before the first."""
    levels = np.empty((*values.shape, len(ALPHAS)))
    level, weight = np.zeros((2, *levels.shape[1:]))
    seen, filled = ~np.isnan(values)[..., None], np.nan_to_num(values)[..., None]
    for step in range(len(values)):
        weight = weight * (1 - ALPHAS) + seen[step]
        levels[step] = level = level + seen[step] * (filled[step] - level) / np.maximum(weight, 1)
    return levels


def _squares(
    values: np.ndarray, levels: np.ndarray, weights: np.ndarray, leads: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean squared errors `[lead, series, rate]`, and the weight `[lead, series]` of the errors in them."""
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
    """`[step, series]`: that of simple smoothing, moved toward the errors that were measured at the leads."""
    squares, counts = _squares(values, level[..., None], weights, leads)
    squares, steps = squares[..., 0], np.arange(1, leads[-1] + 1)

    def theory(lead: np.ndarray) -> np.ndarray:
        return squares[0] * (1 + (lead - 1) * alpha**2) * (1 + (lead - 1) / weights.sum(0)) + TINY

    ratios = 1 + counts / (counts + THEORY * leads[:, None]) * (squares / theory(leads[:, None]) - 1)
    between = np.array([np.interp(steps, leads, row) for row in np.eye(len(leads))])
    return theory(steps[:, None] + staleness(values)) * (between.T @ ratios) * (1 + FITTED / weights.sum(0))
