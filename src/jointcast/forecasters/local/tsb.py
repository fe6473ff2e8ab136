"""Intermittent demand after Teunter, Syntetos and Babai (2011): the chance of a demand and its size, each smoothed."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit, logit, ndtri

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Share
from jointcast.errors import NotApplicableError
from jointcast.forecasters.local.base import LEVELS, LocalForecaster
from jointcast.forecasters.local.seasons import seasonal_indices
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

RATES = (0.3, 0.08, 0.015)
USUAL = (0.1, 0.4, 0.5)
CASES = 20_000
RIDGE = 20.0
PRIOR = 1.0
SPREAD = 8.0
RECENT = 0.25
SIZEP = 1.0


@register("tsb")
class TSB(LocalForecaster):
    """A hurdle model. How far each rate counts at each lead is fitted on the histories of all series together.

    Args:
        least_zeros: It declines training data in which a smaller share of the values is zero.
    """

    def __init__(self, problem: Problem, *, context: Count | None, least_zeros: Share, clip: bool) -> None:
        super().__init__(problem, context, clip)
        self._least_zeros = least_zeros

    def fit(self, data: TrainingData, plan: Plan) -> None:
        targets = list(self.problem.targets)
        values = data.windows.values
        share = (values == 0).sum(0)[targets].sum() / max(1, (~np.isnan(values)).sum(0)[targets].sum())
        if share < self._least_zeros:
            raise NotApplicableError(
                f"tsb is for intermittent series, and {share:.1%} of these values are zero. "
                f"It needs {self._least_zeros:.1%} (model.least_zeros)."
            )
        super().fit(data, plan)

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        for block, samples in super().blocks(history, count, rng):
            whole = ~(history.past_targets(block) % 1 > 0).any(1)
            yield block, np.where(whole[:, None, None], samples.round(), samples)

    def extrapolate(self, past: np.ndarray) -> np.ndarray:
        result, demand = np.empty((self.problem.horizon, past.shape[1], len(LEVELS))), np.nanmin(past, 0) >= 0
        if not demand.all():
            result[:, ~demand] = np.nanquantile(past[:, ~demand], LEVELS, 0).T
        if demand.any():
            result[:, demand] = self._demand(past[:, demand])
        return result

    def _demand(self, past: np.ndarray) -> np.ndarray:
        (steps, series), horizon = past.shape, self.problem.horizon
        seen, sold = ~np.isnan(past), past > 0
        whole = ~(past % 1 > 0).any(0)
        sizes = np.log(np.where(sold, past, 1))
        unit = np.where(whole & (sizes.sum(0) < 3 * sold.sum(0)), 0, sizes.sum(0) / sold.sum(0))
        sizes = (sizes - unit) * sold
        season = seasonal_indices(np.sqrt(past / np.nanmean(past, 0)), self.periods, horizon).indices
        chances = logit(_smoothed(sold, seen, sold.sum() / seen.sum() * 0.98 + 0.01, PRIOR))
        means = _smoothed(sizes, sold, sizes.sum() / sold.sum(), SIZEP)
        started = np.logical_or.accumulate(sold)

        rng = np.random.default_rng(0)
        cases = min(CASES, 4 * past.size)
        column, lead = rng.integers(series, size=cases), rng.integers(1, min(horizon, steps - 1) + 1, size=cases)
        origin = ((steps - lead) * rng.random(cases) ** RECENT * 0.999999).astype(int)
        usable = seen[origin + lead, column] & started[origin, column]
        origin, lead, column = origin[usable], lead[usable], column[usable]
        weight = min(1, seen.sum() / cases)

        def terms(origin, lead, column):
            far = (np.log(lead) / np.log(horizon + 1) - 0.5)[:, None]
            chance, mean = chances[origin, column], means[origin, column]
            cycle = season[origin + lead, column][:, None]
            return np.hstack([chance, mean, cycle, far**0, far, far * np.diff(chance), far * np.diff(mean)])

        x, hit = terms(origin, lead, column), sold[origin + lead, column]
        prior = np.zeros((2, x.shape[1]))
        prior[0, :3], prior[1, 3:6], prior[:, 6] = USUAL, USUAL, (2, 1)
        occurrence = _logistic(x, hit, prior[0], RIDGE / weight)
        x, y, column = x[hit], sizes[origin + lead, column][hit], column[hit]
        size = prior[1] + np.linalg.solve(x.T @ x + RIDGE / weight * np.eye(x.shape[1]), x.T @ (y - x @ prior[1]))
        errors = y - x @ size
        pooled = (weight * (errors**2).sum() + 0.25) / (weight * len(errors) + 1)
        w = sold * (1 - RATES[-1]) ** np.arange(steps)[::-1, None]
        own = (w * (sizes - (w * sizes).sum(0) / w.sum(0)) ** 2).sum(0)
        spread = np.sqrt((own + SPREAD * (own.sum() + 0.25) / (w.sum() + 1)) / (w.sum(0) + SPREAD))
        grid = np.linspace(0.0005, 0.9995, 400)
        trust = weight * len(errors) / (weight * len(errors) + 30)
        shape = (1 - trust) * ndtri(grid) + trust * (np.quantile(errors / spread[column], grid) if len(errors) else 0)

        lead, column = np.divmod(np.arange(horizon * series), series)
        x = terms(np.full(len(lead), steps - 1), lead + 1, column)
        chance, centre = expit(x @ occurrence).reshape(horizon, series, 1), (x @ size).reshape(horizon, series, 1)
        within = 1 - (1 - LEVELS) / np.maximum(chance, 1e-9)
        amounts = np.exp(unit[:, None] + centre + spread[:, None] * np.interp(within, grid, shape))
        return np.where(within > 0, np.where(whole[:, None], np.maximum(amounts.round(), 1), amounts), 0)


def _smoothed(values: np.ndarray, counted: np.ndarray, usual: float, strength) -> np.ndarray:
    """`[time, series, rate]`: weighted means of the counted values. Each is shrunk toward the next slower one."""
    means, prior = [], usual
    for rate in RATES[::-1]:
        total, weight = (lfilter([1], [1, rate - 1], each, axis=0) for each in (values * counted, counted))
        prior = (total + strength * prior) / (weight + strength)
        means.append(prior)
    return np.stack(means[::-1], -1)


def _logistic(terms: np.ndarray, outcomes: np.ndarray, prior: np.ndarray, ridge: float) -> np.ndarray:
    """Newton's method, with a ridge toward the prior coefficients."""
    coefficients = prior
    for _ in range(8):
        chance = expit(terms @ coefficients)
        curvature = (terms.T * np.maximum(chance * (1 - chance), 0.02)) @ terms + ridge * np.eye(len(prior))
        coefficients = coefficients + np.linalg.solve(
            curvature, terms.T @ (outcomes - chance) - ridge * (coefficients - prior)
        )
    return coefficients
