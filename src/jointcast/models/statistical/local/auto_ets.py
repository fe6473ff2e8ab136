"""Automatic exponential smoothing: many forms and rates, each weighted by its posterior probability."""

from itertools import product
from typing import NamedTuple

import numpy as np

from jointcast._internal.registry import register
from jointcast._internal.settings import Count
from jointcast.models.statistical.local.base import LocalForecaster
from jointcast.models.statistical.local.fits import RIDGE, Fits, fit_rates, residual_squares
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
PERMANENT_SHARES = (0.02, 0.15)  # the share of a shock that is permanent
TRANSIENT_SHARES = ((0.25, 0.6), (0.55, 0.6), (0.3, 0.85), (0.8, 0.85))  # (share that decays, its phi)
GAMMAS = (0.0, 0.3)  # as fractions of 1 - alpha
DRIFT_PRIORS = np.array([0, 0.03, 0.15, 2.0])  # prior standard deviation of the drift, relative to the errors'
DAMPING = 0.1  # the share that an uncertain drift loses at each step
HALF_DAMPING_T_SQUARED = 300  # the drift's squared t-value at which the damping is halved
HALF_WEIGHT_HORIZONS = 10  # length of history, in horizons, at which the backtests get half weight
BACKTEST_TEMPER = 5  # likelihoods are tempered, since their terms are not independent
SCALE_TEMPER = 0.3


class Estimate(NamedTuple):
    mean: np.ndarray  # [step, series]
    variance: np.ndarray
    log_likelihood: np.ndarray  # [series]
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
            scale = BoxCox(past, power, self.problem.signed)
            mean, variance, log_likelihood, errors = self._estimate(scale.values, weights)
            z_scores = standard_quantiles(errors, weights, self.problem.season, self.problem.horizon)
            quantiles.append(scale.invert(mean[..., None] + np.sqrt(variance)[..., None] * z_scores))
            jacobian = (weights.sum(0) - 1) * np.average(scale.log_slopes, 0, weights)
            evidence.append(np.where(scale.applies, log_likelihood + jacobian, -np.inf))
        return np.einsum("sp,phsl->hsl", pooled_posterior(SCALE_TEMPER * np.array(evidence).T), quantiles)

    def _estimate(self, values: np.ndarray, weights: np.ndarray) -> Estimate:
        """Forecast on one Box-Cox scale: deseasonalise, standardise, average the models, then undo the first two."""
        period, horizon = self.problem.season, self.problem.horizon
        season = seasonal_indices(values, self.periods, horizon)
        adjusted = values - season.indices[:-horizon]
        centre, unit = np.nanmean(adjusted, 0), np.nanstd(adjusted, 0) + 1e-9 * np.nanstd(values, 0) + TINY
        fits = fit_rates((adjusted - centre) / unit, weights, self._rates, period, horizon)
        stale, dof = staleness(values), weights.sum(0) - 1
        variance_ratio = self._rates.variances(period, horizon + stale.max())[np.arange(horizon)[:, None] + stale]
        mean, variance, log_likelihood = _model_average(fits, variance_ratio, dof[:, None])
        return Estimate(
            mean=centre + unit * mean + season.indices[-horizon:],
            variance=unit**2 * variance + season.variance,
            log_likelihood=log_likelihood - dof * np.log(unit),
            errors=fits.errors.T / np.sqrt(weights + TINY),
        )


def _grid(seasonal: bool) -> Rates:
    """The candidate models: level only, damped trend, and shocks with a permanent and a transient part.

    The transient part is expressed as a damped trend in the opposite direction to the shock.
    """
    transient = [
        (permanent + decaying, -decaying * (1 - phi) / phi, phi)
        for permanent, (decaying, phi) in product(PERMANENT_SHARES, TRANSIENT_SHARES)
    ]
    transient = [(alpha - beta * phi, beta, phi) for alpha, beta, phi in transient]
    forms = [*((alpha, 0, 0) for alpha in ALPHAS), *TRENDS, *transient]
    rows = [(*form, gamma * max(1 - form[0], 0.3)) for form, gamma in product(forms, GAMMAS if seasonal else [0])]
    return Rates(*np.array(rows).T)


def _model_average(
    fits: Fits, variance_ratio: np.ndarray, dof: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Average over all rates and drift priors: the mean and variance `[step, series]`, and the log likelihood.

    Args:
        variance_ratio: `[step, series, rates]`, each model's forecast variance relative to its one-step variance.
        dof: `[series, 1]`, the errors' degrees of freedom.
    """
    horizon, prior = len(variance_ratio), DRIFT_PRIORS[:, None, None] ** 2
    # Posterior variance of the drift, relative to the noise variance, as [drift, series, rates].
    posterior_variance = prior / (1 + prior * fits.information)
    drift = posterior_variance * fits.pull
    noise = residual_squares(fits.squares, drift * fits.pull) / dof
    log_evidence = -0.5 * (dof * np.log(noise) + np.log((1 + prior * fits.information) * fits.level_information))

    # The longer the history, the more a model is judged by its multi-step backtests rather than one-step errors.
    weight = (fits.backtest_mse > 0) * dof**2 / (dof**2 + (HALF_WEIGHT_HORIZONS * horizon) ** 2)
    mse_ratio = fits.backtest_mse * dof / residual_squares(fits.squares, fits.pull**2 / (fits.information + RIDGE))
    score = (log_evidence - 0.5 * weight * dof * np.log(mse_ratio + TINY)) / (1 + BACKTEST_TEMPER * weight)
    posterior = pooled_posterior(np.hstack(list(score))).reshape(len(dof), len(DRIFT_PRIORS), -1).swapaxes(0, 1)
    ramp = np.minimum(1, np.log1p(np.arange(horizon)) / np.log1p(horizon / 2))[:, None, None]
    variance_ratio = variance_ratio * (1 + weight * (mse_ratio / (fits.expected_mse + TINY) - 1)) ** ramp

    def expected(terms: np.ndarray | float, paths: np.ndarray) -> np.ndarray:
        return np.einsum("sr,hsr->hs", (posterior * terms).sum(0), paths)

    mean = expected(1, fits.forecasts) + expected(drift, fits.per_drift)
    deviation, squared_drift = fits.forecasts - mean[..., None], drift**2 + posterior_variance * noise
    between = expected(1, deviation**2) + 2 * expected(drift, deviation * fits.per_drift)
    between += expected(squared_drift, fits.per_drift**2)

    slope, squared_slope, log_likelihood = (
        (posterior * each).sum((0, 2)) for each in (drift, squared_drift, log_evidence)
    )
    uncertainty = HALF_DAMPING_T_SQUARED * np.maximum(squared_slope - slope**2, 0)
    phi = 1 - DAMPING * uncertainty / (uncertainty + slope**2 + TINY)
    mean += slope * np.cumsum(phi ** np.arange(1, horizon + 1)[:, None] - 1, 0)
    return mean, np.maximum(between, 0) + expected(noise, variance_ratio), log_likelihood
