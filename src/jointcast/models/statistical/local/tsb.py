"""Intermittent demand after Teunter, Syntetos and Babai (2011): the chance of a demand and its size, each smoothed."""

import numpy as np
from scipy.special import expit, logit, ndtri

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Share
from jointcast.errors import OtherKindOfDataError
from jointcast.models.statistical.local.base import LEVELS, LocalForecaster
from jointcast.models.statistical.local.seasons import seasonal_indices
from jointcast.pipeline.postprocess.rounding import all_whole
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

RATES = (0.3, 0.06, 0.007)
USUAL = np.array([0.1, 0.4, 0.5])  # the prior weight of each rate
RIDGE = 200.0  # toward those weights
CASES = 20_000  # the most past forecasts on which the weights are fitted
RECENT = 0.25  # their origins are uniform draws to this power, so that late ones are likelier
SPREAD_PRIOR = 4  # the weight of the panel's spread as a prior, in demands
SHAPE_PRIOR = 30  # and that of a normal shape
USUAL_VARIANCE = 0.25  # of the log of a size
SMALL_COUNT = 3.0  # whole sizes whose mean log is below this are compared between series as they are
CHANCES = (1e-4, 0.99)  # the range of a smoothed chance, so that no series' log odds sway the fit
GRID = np.linspace(0.0005, 0.9995, 400)


@register("tsb")
class TSB(LocalForecaster):
    """A hurdle model. How far each rate counts at each lead is fitted on the histories of all series together.

    Args:
        least_zeros: It declines training data in which a smaller share of the values is zero.
    """

    revision = 2

    def __init__(self, problem: Problem, *, context: Count | None, least_zeros: Share) -> None:
        super().__init__(problem, context)
        self._least_zeros = least_zeros

    def fit(self, data: TrainingData, plan: Plan) -> None:
        targets = list(self.problem.targets)
        values = data.windows.values
        share = (values == 0).sum(0)[targets].sum() / max(1, (~np.isnan(values)).sum(0)[targets].sum())
        if share < self._least_zeros:
            raise OtherKindOfDataError(
                f"tsb is for intermittent series, and {share:.1%} of these values are zero. "
                f"It needs {self._least_zeros:.1%} (model.least_zeros)."
            )
        super().fit(data, plan)

    def _at(self, wanted: np.ndarray, history: History, rng: np.random.Generator, shuffled: bool = False) -> Blocks:
        for block, samples in super()._at(wanted, history, rng, shuffled):
            whole = all_whole(history.past_targets(block), 1)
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
        seen, sold, whole = ~np.isnan(past), past > 0, all_whole(past, 0)
        logs = np.log(np.where(sold, past, np.nan))
        unit = np.nanmean(logs, 0)
        unit[whole & (unit < SMALL_COUNT)] = 0
        usual_size = unit + seasonal_indices(logs - unit, self.periods, horizon).indices
        sizes, odds = np.nan_to_num(logs - usual_size[:steps]), self._seasonal_odds(sold, seen)
        chances = logit(_smoothed(sold, seen, sold.sum() / seen.sum()).clip(*CHANCES))
        means = _smoothed(sizes, sold, sizes.sum() / sold.sum())

        def terms(origin: np.ndarray, lead: np.ndarray, column: np.ndarray) -> np.ndarray:
            far = (np.log(lead) / np.log(horizon + 1) - 0.5)[:, None]
            chance, mean = chances[origin, column], means[origin, column]
            return np.hstack([chance, mean, np.ones_like(far), far, far * np.diff(chance), far * np.diff(mean)])

        origin, lead, column, weight = _cases(sold, seen, horizon)
        x, outcome = terms(origin, lead, column), (origin + lead, column)
        hit, (of_chance, of_size) = sold[outcome], np.zeros((2, x.shape[1]))
        of_chance[: len(RATES)] = of_size[len(RATES) : 2 * len(RATES)] = USUAL
        of_chance = _logistic(x, odds[outcome], hit, of_chance, RIDGE / weight)
        offset = np.zeros(x.shape[1])  # without it, log odds that never change would be an intercept beyond the ridge
        offset[: len(RATES)] = chances[sold].mean(0)
        x, y = x[hit] - offset, sizes[outcome][hit]
        of_size += np.linalg.solve(x.T @ x + RIDGE / weight * np.eye(x.shape[1]), x.T @ (y - x @ of_size))
        spread = _spread(sizes, sold)
        shape = _shape((y - x @ of_size) / spread[column[hit]], weight)

        step, column = np.divmod(np.arange(horizon * series), series)
        x = terms(np.full(len(step), steps - 1), step + 1, column).reshape(horizon, series, -1)
        chance, centre = expit(x @ of_chance + odds[steps:]), (x - offset) @ of_size + usual_size[steps:]
        within = 1 - (1 - LEVELS) / np.maximum(chance[..., None], 1e-9)  # each level, as one of the sizes alone
        amounts = np.exp(centre[..., None] + spread[:, None] * np.interp(within, GRID, shape))
        return np.where(within > 0, np.where(whole[:, None], np.maximum(amounts.round(), 1), amounts), 0)

    def _seasonal_odds(self, sold: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """`[past and future time, series]`: what the season adds to the log odds of a demand, after two cycles."""
        usual = (sold.sum(0) + 0.5) / (seen.sum(0) + 1)
        season = seasonal_indices(np.where(seen, sold, np.nan), self.periods, self.problem.horizon)
        chance = np.clip(usual + season.indices, 0.01 * usual, 1 - 0.1 * (1 - usual))
        return np.maximum(0, 1 - 2 * max(self.periods, default=0) / seen.sum(0)) * (logit(chance) - logit(usual))


def _cases(sold: np.ndarray, seen: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The origin, lead and series of some past forecasts, and the weight of each, since outcomes may repeat."""
    (steps, series), rng, cases = sold.shape, np.random.default_rng(0), min(CASES, 4 * sold.size)
    column, lead = rng.integers(series, size=cases), rng.integers(1, min(horizon, steps - 1) + 1, size=cases)
    origin = np.minimum(((steps - lead) * rng.random(cases) ** RECENT).astype(int), steps - lead - 1)
    usable = seen[origin + lead, column] & np.logical_or.accumulate(sold)[origin, column]
    return origin[usable], lead[usable], column[usable], min(1, seen.sum() / cases)


def _spread(sizes: np.ndarray, sold: np.ndarray) -> np.ndarray:
    """`[series]`: the deviation of the log sizes, shrunk toward the panel's."""
    weights = sold * (1 - RATES[-1]) ** np.arange(len(sold))[::-1, None]
    squares = (weights * (sizes - np.average(sizes, 0, weights)) ** 2).sum(0)
    pooled = (squares.sum() + USUAL_VARIANCE) / (weights.sum() + 1)
    return np.sqrt((squares + SPREAD_PRIOR * pooled) / (weights.sum(0) + SPREAD_PRIOR))


def _shape(errors: np.ndarray, weight: float) -> np.ndarray:
    """The quantiles on `GRID` of standardised errors, or the normal's as far as the errors are few."""
    trust = weight * len(errors) / (weight * len(errors) + SHAPE_PRIOR)
    return (1 - trust) * ndtri(GRID) + (trust * np.quantile(errors, GRID) if trust else 0)


def _smoothed(values: np.ndarray, counted: np.ndarray, usual: float) -> np.ndarray:
    """`[time, series, rate]`: weighted means of the counted values. Each is shrunk toward the next slower one."""
    sums, decay = (
        np.stack([values * counted, counted], 1, dtype=float)[:, None].repeat(len(RATES), 1),
        1 - np.array(RATES),
    )
    for step in range(1, len(sums)):
        sums[step] += decay[:, None, None] * sums[step - 1]
    means, prior = [], usual
    for total, weight in sums.transpose(1, 2, 0, 3)[::-1]:
        prior = (total + prior) / (weight + 1)
        means.append(prior)
    return np.stack(means[::-1], -1)


def _logistic(
    terms: np.ndarray, offset: np.ndarray, outcomes: np.ndarray, prior: np.ndarray, ridge: float
) -> np.ndarray:
    """Newton's method, with a ridge toward the prior coefficients."""
    coefficients = prior
    for _ in range(8):
        chance = expit(offset + terms @ coefficients)
        curvature = (terms.T * np.maximum(chance * (1 - chance), 0.02)) @ terms + ridge * np.eye(len(prior))
        coefficients = coefficients + np.linalg.solve(
            curvature, terms.T @ (outcomes - chance) - ridge * (coefficients - prior)
        )
    return coefficients
