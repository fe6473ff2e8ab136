"""The Theta method (Assimakopoulos and Nikolopoulos 2000): simple smoothing, plus half the slope of a straight line."""

import numpy as np
from scipy.special import stdtrit

from jointcast._internal.registry import register
from jointcast._internal.settings import Count
from jointcast.forecasters.local.auto_ets import pooled_posterior
from jointcast.forecasters.local.base import LEVELS, LocalForecaster
from jointcast.forecasters.local.scales import BoxCox
from jointcast.forecasters.local.seasons import seasonal_indices
from jointcast.tasks.problem import Problem

ALPHAS = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.32, 0.45, 0.6, 0.8, 1.0])
HALF_LIFE = 0.25
POWER = 0.25
SHARPNESS = 0.5
TAILS = 10
SLOPE = 0.5
LEADS = 5
WIDTH = 1.0
TRUST = 3.0
LINE = 1.0
NEAR = 1.0
SV = 1.0


@register("theta")
class Theta(LocalForecaster):
    """Its rate and its intervals follow from its errors at several leads within the history."""

    def __init__(self, problem: Problem, *, context: Count | None, clip: bool) -> None:
        super().__init__(problem, context, clip)

    def extrapolate(self, past: np.ndarray) -> np.ndarray:
        steps, horizon, seen = len(past), self.problem.horizon, ~np.isnan(past)
        scale = BoxCox(past, POWER)
        season = seasonal_indices(scale.values, self.periods, horizon)
        adjusted, time = scale.values - season.indices[:steps], np.arange(steps + horizon)[:, None]
        gap = seen[::-1].argmax(0)
        weights = seen * 0.5 ** (np.maximum(steps - 1 - time[:steps] - gap, 0) / (HALF_LIFE * self.context))
        drift = SLOPE * _slope(adjusted, weights**LINE * seen)
        rest = adjusted - drift * time[:steps]
        levels, count = _levels(rest), weights.sum(0)

        leads = np.unique(np.geomspace(1, horizon, LEADS).round().astype(int))
        squares, counts = map(np.array, zip(*(_squares(rest, levels, weights, lead) for lead in leads), strict=True))
        shares = leads**-NEAR / (leads**-NEAR).sum()
        posterior = pooled_posterior(
            -0.5 * SHARPNESS * np.einsum("l,ls,lsr->sr", shares, counts, np.log(squares + 1e-30))
        )
        level = (levels * posterior).sum(-1, keepdims=True)

        squares = np.array([_squares(rest, level, weights, lead)[0][:, 0] for lead in leads])
        ahead = np.arange(1, horizon + 1)[:, None] + gap
        alpha, own = posterior @ ALPHAS, counts / (counts + TRUST * leads[:, None])

        def theory(lead):
            return squares[0] * (1 + (lead - 1) * alpha**2) * (1 + (lead - 1) / count) + 1e-30

        ratios = 1 + own * (squares / theory(leads[:, None]) - 1)
        between = np.array([np.interp(np.arange(1, horizon + 1), leads, row) for row in np.eye(len(leads))])
        variance = theory(ahead) * (between.T @ ratios) + 2 * SV * season.variance
        mean = level[-1, :, 0] + drift * time[steps:] + season.indices[steps:]
        scores = stdtrit(np.clip(count - 1, 3, TAILS)[:, None], LEVELS)
        return scale.invert(mean[..., None] + WIDTH * np.sqrt(variance)[..., None] * scores)


def _slope(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    time = np.arange(len(values))[:, None] * np.ones(values.shape[1])
    time -= np.average(time, 0, weights)
    return (weights * time * np.nan_to_num(values)).sum(0) / (weights * time**2).sum(0)


def _levels(values: np.ndarray) -> np.ndarray:
    """`[time, series, rate]`: the weighted mean of the values so far, or NaN before the first."""
    levels = np.empty((*values.shape, len(ALPHAS)))
    level, weight = np.zeros((2, *levels.shape[1:]))
    seen, filled = ~np.isnan(values)[..., None], np.nan_to_num(values)[..., None]
    for step in range(len(values)):
        weight = weight * (1 - ALPHAS) + seen[step]
        levels[step] = level = level + seen[step] * (filled[step] - level) / np.maximum(weight, 1)
    return levels


def _squares(values: np.ndarray, levels: np.ndarray, weights: np.ndarray, lead: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean squared error `[series, rate]` at a lead, and the weight `[series]` of the errors in it."""
    weights = weights[lead:] * np.logical_or.accumulate(weights > 0)[:-lead]
    errors, count = np.nan_to_num(values)[lead:, :, None] - levels[:-lead], weights.sum(0)
    return np.einsum("ts,tsr->sr", weights, errors**2) / np.maximum(count, 1e-30)[:, None], count
