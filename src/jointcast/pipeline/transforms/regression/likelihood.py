"""What a series says of its inputs' effects, whatever its level: each value is compared with earlier ones."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jointcast.pipeline.transforms.effect import LARGEST_EFFECT
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.problem import Problem

FOLDS = 3
LOPSIDED = 0.9
RECENT = 8
CYCLES = 4
HUBER = 2.0  # mean absolute residuals


class Equations(NamedTuple):
    """Weighted normal equations for each stretch of time and each series."""

    gram: np.ndarray  # [fold, series, term, term]
    cross: np.ndarray  # [fold, series, term]


class Linearised(NamedTuple):
    """A weighted least-squares problem, which is one Gauss-Newton step. Both parts include the weights' roots."""

    contrasts: np.ndarray  # [term, time, series]
    response: np.ndarray  # [time, series]

    def equations(self, folds: np.ndarray, together: bool = False) -> Equations:
        """Given each row's fold. With `together`, all series count as one."""
        parts = [(self.contrasts[:, folds == fold], self.response[folds == fold]) for fold in range(folds.max() + 1)]
        if together:
            parts = [(x.reshape(len(x), -1, 1), y.reshape(-1, 1)) for x, y in parts]
        parts = [(np.ascontiguousarray(x.transpose(2, 0, 1)), y.T[..., None]) for x, y in parts]
        return Equations(
            np.stack([x @ x.swapaxes(1, 2) for x, _ in parts]), np.stack([(x @ y)[..., 0] for x, y in parts])
        )

    def folds(self, brief: np.ndarray | bool = False) -> np.ndarray:
        """Each row's fold: a third of the time. The stretch in which a `brief` term varies is cut in three again."""
        usable = self.response.any(1)
        folds = FOLDS * (usable.cumsum() - usable) // max(1, usable.sum())
        shares = self._shares()[np.broadcast_to(brief, len(self.contrasts))]
        inside = (shares.cumsum(1) > 0.01) & (shares.cumsum(1) - shares < 0.99)
        for term in np.argsort(-inside.sum(1), kind="stable"):
            if np.bincount(folds, shares[term]).max() > 2 / FOLDS:
                folds = np.where(inside[term], FOLDS * (shares[term].cumsum() - shares[term] / 2), folds).astype(int)
        return folds.clip(max=FOLDS - 1)

    def without(self, regressor: np.ndarray) -> "Linearised":
        """In place, take out what a `regressor[time, series]` explains of each series within each fold."""
        for start, stop in pairwise(np.searchsorted(self.folds(), np.arange(FOLDS + 1))):
            unit = regressor[start:stop] / np.linalg.norm(regressor[start:stop], axis=0).clip(1e-300)
            for each in (*self.contrasts[:, start:stop], self.response[start:stop]):
                each -= unit * np.einsum("ts,ts->s", each, unit)
        return self

    def brief(self) -> np.ndarray:
        """Whether each term varies in hardly more than one third of the time, as an input that began late does."""
        return (self._shares() @ np.eye(FOLDS)[self.folds()]).max(1) > LOPSIDED

    def _shares(self) -> np.ndarray:
        """`[term, time]`, of what the rows tell of each term."""
        information = np.einsum("kts,kts->kt", self.contrasts, self.contrasts)
        return information / information.sum(1, keepdims=True).clip(1e-300)


def reference_lags(values: np.ndarray, problem: Problem) -> np.ndarray:
    """Recent steps, or the same step of recent cycles: whichever foretell `values[time, series]` better.

    They lie half a horizon back, so that the effects are those that help a forecast.
    """
    gap = min(-(-problem.horizon // 2), max(1, len(values) // 4))
    periods = [period for period in {problem.season, problem.week} if 1 < period <= 3 * len(values) // 4]
    choices = [gap + np.arange(RECENT), *(period * (-(-gap // period) + np.arange(CYCLES)) for period in periods)]
    errors = np.stack([np.abs(naive_errors(values, lags)) for lags in choices])
    return choices[np.where(np.isnan(errors).any(0), 0, errors).sum((1, 2)).argmin()]


def naive_errors(values: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Each of `values[time, series]` less the mean of those at these lags. NaN where there are none."""
    with np.errstate(invalid="ignore"):
        return values - _summed(np.nan_to_num(values), lags) / _summed(~np.isnan(values), lags)


def linearised(
    values: np.ndarray, terms: np.ndarray, coefficients: np.ndarray, lags: np.ndarray, multiplicative: bool
) -> Linearised:
    """Around `coefficients[term, series]`, for `values[time, series]` and `terms[term, time, series]`.

    Where effects multiply, a value's share in the sum of itself and its references is binomial, with a chance that
    depends on the effects alone. That share is bounded and is defined for counts, so neither spikes nor zeros harm.
    Where they add, it is the value's distance from their mean, under Huber's loss.

    Each series has a constant for each third of the time: its growth, which any input that drifts would else explain.
    """
    observed, effect = ~np.isnan(values), np.einsum("kts,ks->ts", terms, coefficients)
    factor = np.exp(effect.clip(-LARGEST_EFFECT, LARGEST_EFFECT)) * observed if multiplicative else 1.0 * observed
    filled, earlier = np.nan_to_num(values), _summed(factor, lags)
    contrasts, divisor = np.empty(terms.shape), np.where(earlier > 0, earlier, 1)
    for term, contrast in zip(terms, contrasts, strict=True):
        np.subtract(term, _summed(term * factor, lags) / divisor, out=contrast)
    fitted = np.einsum("kts,ks->ts", contrasts, coefficients)
    with np.errstate(invalid="ignore", divide="ignore"):
        if multiplicative:
            filled, chance = filled.clip(0), factor / (factor + earlier)
            weight = chance * (1 - chance)
            residual = (filled / (filled + _summed(filled, lags)) - chance) / weight
        else:
            residual = values - _summed(filled, lags) / earlier - fitted
            weight = np.fmin(1, HUBER * observed_mean(np.abs(residual), (0,)) / np.abs(residual))
    usable = observed & (earlier > 0) & np.isfinite(residual)
    weight, residual = np.where(usable, weight, 0), np.where(usable, residual, 0)
    root = np.sqrt(weight / _dispersion(weight * residual**2, usable))
    contrasts *= root
    return Linearised(contrasts, (fitted + residual) * root).without(root)


def _dispersion(squares: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Each series' own, but never so small that one steady series could outvote the rest."""
    own = squares.sum(0) / np.maximum(1, usable.sum(0))
    return np.maximum(own + (0.25 * np.median(own[own > 0]) if own.any() else 1.0), 1e-24)


def _summed(values: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The sum of `values[time, series]` at these lags."""
    total = np.zeros(values.shape)
    for lag in lags:
        total[lag:] += values[:-lag]
    return total
