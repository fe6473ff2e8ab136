"""Automatic exponential smoothing: many forms and rates, each weighted by its posterior probability."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import softmax, stdtrit

from jointcast._internal.registry import register
from jointcast._internal.settings import Count
from jointcast.forecasters.local.base import LEVELS, LocalForecaster
from jointcast.forecasters.local.scales import BoxCox
from jointcast.forecasters.local.seasons import seasonal_indices
from jointcast.forecasters.local.smoothing import CELLS, Rates, smooth
from jointcast.tasks.problem import Problem

POWERS = (1.0, 0.5, 0.0)
ALPHAS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)
TRENDS = ((0.1, 0.01, 0.95), (0.3, 0.03, 0.95), (0.6, 0.06, 0.95), (1.0, 0.1, 0.9), (0.5, 0.2, 0.85), (1.0, 0.4, 0.8))
LASTING, PASSING = (0.02, 0.15), ((0.25, 0.6), (0.55, 0.6), (0.3, 0.85), (0.8, 0.85))
GAMMAS = (0.0, 0.2)
DRIFTS = np.array([0, 0.03, 0.15, 2.0])  # priors: the drift's deviation over that of the errors
HALF_LIFE = 0.25  # of an error's weight, as a share of the context
SHARPNESS = 0.7
PEERS = 20
TAILS = 10
DAMP = 1.0
WIDTH = 1.0
SV = 1.0


class Fits(NamedTuple):
    """Of each series under each set of rates. The drift is left open, as its prior varies."""

    squares: np.ndarray  # [series, rates]: the weighted sum of squared errors without a drift
    pull: np.ndarray  # the sum of errors times the drift's regressor
    information: np.ndarray  # the regressor's sum of squares
    start: np.ndarray  # the same for the first level
    forecasts: np.ndarray  # [step, series, rates], without a drift
    per_drift: np.ndarray  # what a drift of one adds to them


@register("auto_ets")
class AutoETS(LocalForecaster):
    """Additive models on three Box-Cox scales. On the logarithmic one, errors, trend and season multiply."""

    def __init__(self, problem: Problem, *, context: Count | None, clip: bool) -> None:
        super().__init__(problem, context, clip)
        self._rates = _grid(seasonal=problem.season > 1)

    def extrapolate(self, past: np.ndarray) -> np.ndarray:
        horizon, seen = self.problem.horizon, ~np.isnan(past)
        gap = seen[::-1].argmax(0)
        age = np.maximum(np.arange(len(past))[::-1, None] - gap, 0)
        weights = seen * 0.5 ** (age / (HALF_LIFE * self.context))
        variances = self._rates.variances(self.problem.season, horizon + gap.max())[np.arange(horizon)[:, None] + gap]
        freedom = weights.sum(0) - 1
        scores = stdtrit(np.clip(freedom, 3, TAILS)[:, None], LEVELS)
        quantiles, evidence = [], []
        for power in POWERS:
            scale = BoxCox(past, power)
            mean, variance, fit = self._on_scale(scale.values, weights, variances)
            quantiles.append(scale.invert(mean[..., None] + WIDTH * np.sqrt(variance)[..., None] * scores))
            evidence.append(np.where(scale.applies, fit + freedom * np.average(scale.log_slopes, 0, weights), -np.inf))
        return np.einsum("ps,phsl->hsl", pooled_posterior(SHARPNESS * np.array(evidence).T).T, quantiles)

    def _on_scale(self, values: np.ndarray, weights: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, ...]:
        """The mean and variance `[step, series]` over all rates and drifts, and each series' log likelihood."""
        season = seasonal_indices(values, self.periods, self.problem.horizon)
        adjusted = values - season.indices[: len(values)]
        centre, unit = np.nanmean(adjusted, 0), np.nanstd(adjusted, 0) + 1e-9 * np.nanstd(values, 0) + 1e-30
        fits = _fits((adjusted - centre) / unit, weights, self._rates, self.problem)

        freedom, prior = weights.sum(0)[:, None, None] - 1, DRIFTS[:, None] ** 2
        doubt = prior / (1 + prior * fits.information[:, None])  # [series, drift, rates], as all below
        drift = doubt * fits.pull[:, None]
        noise = np.maximum(fits.squares[:, None] - drift * fits.pull[:, None], 1e-6 * fits.squares[:, None] + 1e-12)
        noise /= freedom
        fit = -0.5 * (freedom * np.log(noise) + np.log((1 + prior * fits.information[:, None]) * fits.start[:, None]))
        posterior = pooled_posterior(SHARPNESS * fit.reshape(len(fit), -1)).reshape(fit.shape)

        def expected(terms: np.ndarray, paths: np.ndarray) -> np.ndarray:
            return np.einsum("sr,hsr->hs", (posterior * terms).sum(1).astype(np.float32), paths)

        mean = expected(1, fits.forecasts) + expected(drift, fits.per_drift)
        apart = fits.forecasts - mean[..., None]
        variance = expected(1, apart**2) + 2 * expected(drift, apart * fits.per_drift)
        variance += expected(drift**2 + doubt * noise, fits.per_drift**2) + expected(noise, variances)
        variance = unit**2 * np.maximum(variance, 0) + 2 * SV * season.variance
        likelihood = (posterior * fit).sum((1, 2)) - freedom.ravel() * np.log(unit)
        return centre + unit * mean + season.indices[len(values) :], variance, likelihood


def pooled_posterior(fit: np.ndarray) -> np.ndarray:
    """From log likelihoods `[series, model]`. The prior is the panel's mean posterior, found by EM."""
    likelihood, prior = softmax(fit, 1), np.ones(fit.shape[1])
    for _ in range(10):
        prior = prior * ((1 / (likelihood @ prior)) @ likelihood) + PEERS / len(prior)
    return likelihood * prior / (likelihood @ prior)[:, None]


def _grid(seasonal: bool) -> Rates:
    """Levels alone, damped trends, and shocks of which a part lasts and a part dies away, as a trend against them."""
    passing = [(kept + rest, -rest * (1 - phi) / phi, phi) for kept, (rest, phi) in product(LASTING, PASSING)]
    passing = [(alpha - beta * phi, beta, phi) for alpha, beta, phi in passing]
    forms = [*((alpha, 0, 0) for alpha in ALPHAS), *TRENDS, *passing]
    rows = [(*form, gamma * max(1 - form[0], 0.3)) for form, gamma in product(forms, GAMMAS if seasonal else [0])]
    return Rates(*np.array(rows).T)


def _fits(values: np.ndarray, weights: np.ndarray, rates: Rates, problem: Problem) -> Fits:
    """Errors are linear in the first level and the drift, so smoothing a constant and a line gives their regressors."""
    parts, size = [], max(1, CELLS // len(rates.alpha))
    line, ahead = np.arange(-len(values), 0)[:, None] / len(values), np.arange(problem.horizon)[:, None, None]
    for first in range(0, values.shape[1], size):
        block, weight = values[:, first : first + size], weights[:, first : first + size].astype(np.float32)
        packed = np.ascontiguousarray(np.packbits(np.isnan(block), 0).T)
        _, examples, pattern = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
        one = np.where(np.isnan(block[:, examples]), np.nan, 1)
        cuts = [block.shape[1], block.shape[1] + len(examples)]
        errors, forecasts = smooth(np.hstack([block, one, one * line]), rates, problem.season, problem.horizon)
        errors *= np.sqrt(np.hstack([weight, weight[:, examples], weight[:, examples]]))[..., None]
        (y, u, w), (of_y, of_u, of_w) = np.split(errors, cuts, 1), np.split(forecasts, cuts, 1)

        def dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return np.einsum("tsr,tsr->sr", left, right)

        start = dot(u, u)
        overlap = dot(u, w) / start
        w = (w - overlap * u) * len(values)
        per_drift = ahead - len(values) * (of_w + overlap * (1 - of_u))
        each = pattern if len(examples) > 1 else [0]
        level = dot(y, u[:, each]) / start[pattern]
        squares = np.maximum(dot(y, y) - level**2 * start[pattern], 0)
        sums = squares, dot(y, w[:, each]), dot(w, w)[pattern], start[pattern]
        parts.append((*sums, of_y + level * (1 - of_u[:, each]), per_drift[:, pattern].astype(np.float32)))
    return Fits(*(np.concatenate(each, -2) for each in zip(*parts, strict=True)))
