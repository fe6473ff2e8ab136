"""Automatic exponential smoothing: many forms and rates, each weighted by its posterior probability."""

from itertools import product
from typing import NamedTuple

import numpy as np

from jointcast._internal.registry import register
from jointcast._internal.settings import Count
from jointcast.models.statistical.local.base import LocalForecaster
from jointcast.models.statistical.local.fits import RIDGE, Fits, fit_rates, left_over
from jointcast.models.statistical.local.pooling import pooled_posterior
from jointcast.models.statistical.local.recency import TINY, recency_weights, staleness
from jointcast.models.statistical.local.scales import BoxCox
from jointcast.models.statistical.local.seasons import seasonal_indices
from jointcast.models.statistical.local.shocks import standard_quantiles
from jointcast.models.statistical.local.smoothing import Rates
from jointcast.tasks.problem import Problem

POWERS = (1.0, 0.5, 0.0)
ALPHAS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)
TRENDS = ((0.3, 0.03, 0.9), (0.6, 0.06, 0.9), (1.0, 0.1, 0.9), (0.5, 0.2, 0.85), (1.0, 0.4, 0.7))  # alpha, beta, phi
LASTING = (0.02, 0.15)  # the share of a shock that stays
PASSING = ((0.25, 0.6), (0.55, 0.6), (0.3, 0.85), (0.8, 0.85))  # the share that dies away, and its phi
GAMMAS = (0.0, 0.3)  # as shares of what alpha leaves
DRIFTS = np.array([0, 0.03, 0.15, 2.0])  # priors: the drift's deviation over that of the errors
DAMPING = 0.1  # the share that an uncertain drift loses at each step
SURE = 300  # the squared t-value at which it loses half as much
HALF_TRUST = 10  # the horizons in a history at which its trials count half
TRIAL_TEMPER = 5  # likelihoods are tempered, since their terms are not independent
SCALE_TEMPER = 0.3


class Estimate(NamedTuple):
    mean: np.ndarray  # [step, series]
    variance: np.ndarray
    likelihood: np.ndarray  # [series], its log
    errors: np.ndarray  # [time, series], in any unit


@register("auto_ets")
class AutoETS(LocalForecaster):
    """Additive models on three Box-Cox scales. On the logarithmic one, errors, trend and season multiply."""

    most_cells = 50_000_000

    def __init__(self, problem: Problem, *, context: Count | None) -> None:
        super().__init__(problem, context)
        self._rates = _grid(seasonal=problem.season > 1)

    def extrapolate(self, past: np.ndarray) -> np.ndarray:
        weights, quantiles, evidence = recency_weights(past, self.half_life), [], []
        for power in POWERS:
            scale = BoxCox(past, power)
            mean, variance, likelihood, errors = self._estimate(scale.values, weights)
            scores = standard_quantiles(errors, weights, self.problem.season, self.problem.horizon)
            quantiles.append(scale.invert(mean[..., None] + np.sqrt(variance)[..., None] * scores))
            jacobian = (weights.sum(0) - 1) * np.average(scale.log_slopes, 0, weights)
            evidence.append(np.where(scale.applies, likelihood + jacobian, -np.inf))
        return np.einsum("sp,phsl->hsl", pooled_posterior(SCALE_TEMPER * np.array(evidence).T), quantiles)

    def _estimate(self, values: np.ndarray, weights: np.ndarray) -> Estimate:
        """On one scale: take out the season, standardise, average the models, and go back."""
        period, horizon = self.problem.season, self.problem.horizon
        season = seasonal_indices(values, self.periods, horizon)
        adjusted = values - season.indices[:-horizon]
        centre, unit = np.nanmean(adjusted, 0), np.nanstd(adjusted, 0) + 1e-9 * np.nanstd(values, 0) + TINY
        fits = fit_rates((adjusted - centre) / unit, weights, self._rates, period, horizon)
        stale, freedom = staleness(values), weights.sum(0) - 1
        growth = self._rates.variances(period, horizon + stale.max())[np.arange(horizon)[:, None] + stale]
        mean, variance, likelihood = _average(fits, growth, freedom[:, None])
        return Estimate(
            mean=centre + unit * mean + season.indices[-horizon:],
            variance=unit**2 * variance + season.variance,
            likelihood=likelihood - freedom * np.log(unit),
            errors=fits.errors.T / np.sqrt(weights + TINY),
        )


def _grid(seasonal: bool) -> Rates:
    """Levels alone, damped trends, and shocks of which a part lasts and a part dies away, as a trend against them."""
    passing = [(kept + rest, -rest * (1 - phi) / phi, phi) for kept, (rest, phi) in product(LASTING, PASSING)]
    passing = [(alpha - beta * phi, beta, phi) for alpha, beta, phi in passing]
    forms = [*((alpha, 0, 0) for alpha in ALPHAS), *TRENDS, *passing]
    rows = [(*form, gamma * max(1 - form[0], 0.3)) for form, gamma in product(forms, GAMMAS if seasonal else [0])]
    return Rates(*np.array(rows).T)


def _average(fits: Fits, growth: np.ndarray, freedom: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean and variance `[step, series]` over all rates and drifts, and each series' log likelihood.

    Args:
        growth: `[step, series, rates]`, the variance that each model expects, over that of one step.
        freedom: `[series, 1]`, the errors' degrees of freedom.
    """
    horizon, prior = len(growth), DRIFTS[:, None, None] ** 2
    doubt = prior / (1 + prior * fits.information)  # [drift, series, rates]: its posterior variance over the noise
    drift = doubt * fits.pull
    noise = left_over(fits.squares, drift * fits.pull) / freedom
    fit = -0.5 * (freedom * np.log(noise) + np.log((1 + prior * fits.information) * fits.start))

    # The longer the history, the more a model is judged by its trials, rather than one step ahead.
    trust = (fits.missed > 0) * freedom**2 / (freedom**2 + (HALF_TRUST * horizon) ** 2)
    excess = fits.missed * freedom / left_over(fits.squares, fits.pull**2 / (fits.information + RIDGE))
    merit = (fit - 0.5 * trust * freedom * np.log(excess + TINY)) / (1 + TRIAL_TEMPER * trust)
    posterior = pooled_posterior(np.hstack(list(merit))).reshape(len(freedom), len(DRIFTS), -1).swapaxes(0, 1)
    reach = np.minimum(1, np.log1p(np.arange(horizon)) / np.log1p(horizon / 2))[:, None, None]
    growth = growth * (1 + trust * (excess / (fits.expected + TINY) - 1)) ** reach

    def expected(terms: np.ndarray | float, paths: np.ndarray) -> np.ndarray:
        return np.einsum("sr,hsr->hs", (posterior * terms).sum(0), paths)

    mean = expected(1, fits.forecasts) + expected(drift, fits.per_drift)
    apart, squared_drift = fits.forecasts - mean[..., None], drift**2 + doubt * noise
    between = expected(1, apart**2) + 2 * expected(drift, apart * fits.per_drift)
    between += expected(squared_drift, fits.per_drift**2)

    slope, squared_slope, likelihood = ((posterior * each).sum((0, 2)) for each in (drift, squared_drift, fit))
    unsure = SURE * np.maximum(squared_slope - slope**2, 0)
    phi = 1 - DAMPING * unsure / (unsure + slope**2 + TINY)
    mean += slope * np.cumsum(phi ** np.arange(1, horizon + 1)[:, None] - 1, 0)
    return mean, np.maximum(between, 0) + expected(noise, growth), likelihood
