"""What a series says of its covariates' effects, whatever its level: each value is compared with earlier ones."""

from typing import NamedTuple

import numpy as np

from jointcast.scores.marginal import observed_mean
from jointcast.tasks.problem import Problem

FOLDS = 3
RECENT = 8
CYCLES = 4
HUBER = 2.0  # mean absolute residuals
LARGEST_EFFECT = 7.0  # of the logarithm


class Equations(NamedTuple):
    """Weighted normal equations for each stretch of time and each series."""

    gram: np.ndarray  # [fold, series, term, term]
    cross: np.ndarray  # [fold, series, term]


def reference_lags(values: np.ndarray, problem: Problem) -> np.ndarray:
    """Recent steps, or the same step of recent cycles: whichever foretell `values[time, series]` better.

    They lie half a horizon back, so that the effects are those that help a forecast.
    """
    gap = min(-(-problem.horizon // 2), max(1, len(values) // 4))
    periods = [period for period in {problem.season, problem.week} if 1 < period <= 3 * len(values) // 4]
    choices = [gap + np.arange(RECENT), *(period * (-(-gap // period) + np.arange(CYCLES)) for period in periods)]
    observed, filled = ~np.isnan(values), np.nan_to_num(values)
    with np.errstate(invalid="ignore"):
        errors = np.stack([np.abs(values - _summed(filled, lags) / _summed(observed, lags)) for lags in choices])
    return choices[np.where(np.isnan(errors).any(0), 0, errors).sum((1, 2)).argmin()]


def equations(
    values: np.ndarray, terms: np.ndarray, coefficients: np.ndarray, lags: np.ndarray, multiplicative: bool
) -> Equations:
    """One Gauss-Newton step from `coefficients[term, series]`, for `values[time, series]` and `terms[term, ...]`.

    Where effects multiply, a value's share in the sum of itself and its references is binomial, with a chance that
    depends on the effects alone. That share is bounded and is defined for counts, so neither spikes nor zeros harm.
    Where they add, it is the value's distance from their mean, under Huber's loss.
    """
    observed, effect = ~np.isnan(values), np.einsum("kts,ks->ts", terms, coefficients)
    factor = np.exp(effect.clip(-LARGEST_EFFECT, LARGEST_EFFECT)) * observed if multiplicative else 1.0 * observed
    filled, earlier = np.nan_to_num(values), _summed(factor, lags)
    with np.errstate(invalid="ignore", divide="ignore"):
        contrasts = np.nan_to_num(terms - _summed(terms * factor, lags) / earlier)
        fitted = np.einsum("kts,ks->ts", contrasts, coefficients)
        if multiplicative:
            filled, chance = filled.clip(0), factor / (factor + earlier)
            weight = chance * (1 - chance)
            residual = (filled / (filled + _summed(filled, lags)) - chance) / weight
        else:
            residual = values - _summed(filled, lags) / earlier - fitted
            weight = np.fmin(1, HUBER * observed_mean(np.abs(residual), (0,)) / np.abs(residual))
    usable = observed & (earlier > 0) & np.isfinite(residual)
    weight, residual = np.where(usable, weight, 0), np.where(usable, residual, 0)
    weight /= _dispersion(weight * residual**2, usable)
    response = fitted + residual

    rows = np.array_split(np.flatnonzero(usable.any(1)), FOLDS)
    parts = [(contrasts[:, fold].transpose(2, 0, 1), weight[fold].T[:, None], response[fold].T) for fold in rows]
    gram = np.stack([(x * w) @ x.swapaxes(1, 2) for x, w, _ in parts])
    return Equations(gram, np.stack([((x * w) @ y[..., None])[..., 0] for x, w, y in parts]))


def _dispersion(squares: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Each series' own, but never so small that one steady series could outvote the rest."""
    own = squares.sum(0) / np.maximum(1, usable.sum(0))
    return own + (0.25 * np.median(own[own > 0]) if own.any() else 1.0)


def _summed(values: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The sum of `values[..., time, series]` at these lags."""
    total = np.zeros(values.shape)
    for lag in lags:
        total[..., lag:, :] += values[..., :-lag, :]
    return total
