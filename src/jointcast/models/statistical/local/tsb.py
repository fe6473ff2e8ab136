"""Intermittent demand after Teunter, Syntetos and Babai (2011): smooths the probability of a demand and its size."""

import numpy as np
from scipy.special import expit, logit, ndtri

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Share
from jointcast.errors import OtherKindOfDataError
from jointcast.models.statistical.local.base import LEVELS, LocalForecaster
from jointcast.models.statistical.local.seasons import seasonal_indices
from jointcast.models.statistical.local.theta import Theta
from jointcast.pipeline.postprocess.rounding import all_whole
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

RATES = (0.3, 0.06, 0.007)
PRIOR_WEIGHTS = np.array([0.1, 0.4, 0.5])  # the prior weight of each rate
RIDGE = 200.0  # shrinks the fitted weights toward the prior ones
MAX_BACKTESTS = 20_000  # in-sample forecasts on which the weights are fitted
ORIGIN_EXPONENT = 0.25  # their origins are uniform draws to this power, so that late ones are likelier
SPREAD_PRIOR = 4  # the weight of the panel's spread as a prior, in demands
SHAPE_PRIOR = 30  # the weight of the normal distribution as a prior for the errors, in demands
PRIOR_VARIANCE = 0.25  # of the log of a size
SMALL_COUNT = 3.0  # integer sizes whose mean log is below this are pooled across series without rescaling
PROBABILITY_RANGE = (1e-4, 0.99)  # clips smoothed probabilities, so that no series' log odds dominate the fit
STEADY = 0.5  # a series whose lowest value is above this share of its mean is no intermittent demand
GRID = np.linspace(0.0005, 0.9995, 400)


@register("tsb")
class TSB(LocalForecaster):
    """A hurdle model. The weight of each smoothing rate at each lead time is fitted on all series' histories.

    Args:
        least_zeros: The minimum share of zeros in the training data. With fewer, the model declines the data.
        only_demand: Whether series that are negative or stay far from zero are left to `theta`. The chance of a zero
            and the spread of the sizes are pooled over the series, and would swamp the small changes of such a one.
    """

    revision = 3

    def __init__(
        self, problem: Problem, *, context: Count | None, least_zeros: Share, only_demand: bool = True
    ) -> None:
        super().__init__(problem, context)
        self._least_zeros, self._only_demand = least_zeros, only_demand

    def fit(self, data: TrainingData, plan: Plan) -> None:
        values, targets = data.windows.values, np.array(self.problem.targets)
        targets = targets[(np.abs(values) > 0).any(0)[targets]]  # a column of zeros is no sign of intermittent demand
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
        result, lowest = np.empty((self.problem.horizon, past.shape[1], len(LEVELS))), np.nanmin(past, 0)
        demand = lowest >= 0
        if self._only_demand:
            demand &= lowest <= STEADY * np.nanmean(past, 0)
        if not demand.all():
            others, theta = past[:, ~demand], Theta(self.problem, context=self.context)
            result[:, ~demand] = theta.extrapolate(others) if self._only_demand else np.nanquantile(others, LEVELS, 0).T
        if demand.any():
            result[:, demand] = self._demand_quantiles(past[:, demand])
        return result

    def _demand_quantiles(self, past: np.ndarray) -> np.ndarray:
        (steps, series), horizon = past.shape, self.problem.horizon
        observed, sold, is_integer = ~np.isnan(past), past > 0, all_whole(past, 0)
        logs = np.log(np.where(sold, past, np.nan))
        log_unit = np.nanmean(logs, 0)
        log_unit[is_integer & (log_unit < SMALL_COUNT)] = 0
        baseline_size = log_unit + seasonal_indices(logs - log_unit, self.periods, horizon).indices
        sizes, seasonal_logits = np.nan_to_num(logs - baseline_size[:steps]), self._seasonal_log_odds(sold, observed)
        logits = logit(_smoothed(sold, observed, sold.sum() / observed.sum()).clip(*PROBABILITY_RANGE))
        means = _smoothed(sizes, sold, sizes.sum() / sold.sum())

        def design(origin: np.ndarray, lead: np.ndarray, column: np.ndarray) -> np.ndarray:
            log_lead = (np.log(lead) / np.log(horizon + 1) - 0.5)[:, None]
            log_odds, mean = logits[origin, column], means[origin, column]
            return np.hstack(
                [
                    log_odds,
                    mean,
                    np.ones_like(log_lead),
                    log_lead,
                    log_lead * np.diff(log_odds),
                    log_lead * np.diff(mean),
                ]
            )

        origin, lead, column, weight = _sample_backtests(sold, observed, horizon)
        x, outcome = design(origin, lead, column), (origin + lead, column)
        had_demand, (demand_coef, size_coef) = sold[outcome], np.zeros((2, x.shape[1]))
        demand_coef[: len(RATES)] = size_coef[len(RATES) : 2 * len(RATES)] = PRIOR_WEIGHTS
        demand_coef = _logistic_regression(x, seasonal_logits[outcome], had_demand, demand_coef, RIDGE / weight)
        offset = np.zeros(x.shape[1])  # centre the log odds: constant ones would act as an unpenalised intercept
        offset[: len(RATES)] = logits[sold].mean(0)
        x, y = x[had_demand] - offset, sizes[outcome][had_demand]
        size_coef += np.linalg.solve(x.T @ x + RIDGE / weight * np.eye(x.shape[1]), x.T @ (y - x @ size_coef))
        spread = _spread(sizes, sold)
        shape = _error_quantiles((y - x @ size_coef) / spread[column[had_demand]], weight)

        step, column = np.divmod(np.arange(horizon * series), series)
        x = design(np.full(len(step), steps - 1), step + 1, column).reshape(horizon, series, -1)
        probability, centre = (
            expit(x @ demand_coef + seasonal_logits[steps:]),
            (x - offset) @ size_coef + baseline_size[steps:],
        )
        # The quantile levels, conditional on a demand.
        size_levels = 1 - (1 - LEVELS) / np.maximum(probability[..., None], 1e-9)
        amounts = np.exp(centre[..., None] + spread[:, None] * np.interp(size_levels, GRID, shape))
        return np.where(size_levels > 0, np.where(is_integer[:, None], np.maximum(amounts.round(), 1), amounts), 0)

    def _seasonal_log_odds(self, sold: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """The seasonal term `[past and future time, series]` in a demand's log odds. It fades in after two cycles."""
        base_rate = (sold.sum(0) + 0.5) / (observed.sum(0) + 1)
        season = seasonal_indices(np.where(observed, sold, np.nan), self.periods, self.problem.horizon)
        probability = np.clip(base_rate + season.indices, 0.01 * base_rate, 1 - 0.1 * (1 - base_rate))
        return np.maximum(0, 1 - 2 * max(self.periods, default=0) / observed.sum(0)) * (
            logit(probability) - logit(base_rate)
        )


def _sample_backtests(
    sold: np.ndarray, observed: np.ndarray, horizon: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Sample in-sample forecasts: their origins, leads and series, and a weight that corrects for repeated outcomes."""
    (steps, series), rng, count = sold.shape, np.random.default_rng(0), min(MAX_BACKTESTS, 4 * sold.size)
    column, lead = rng.integers(series, size=count), rng.integers(1, min(horizon, steps - 1) + 1, size=count)
    origin = np.minimum(((steps - lead) * rng.random(count) ** ORIGIN_EXPONENT).astype(int), steps - lead - 1)
    usable = observed[origin + lead, column] & np.logical_or.accumulate(sold)[origin, column]
    return origin[usable], lead[usable], column[usable], min(1, observed.sum() / count)


def _spread(sizes: np.ndarray, sold: np.ndarray) -> np.ndarray:
    """`[series]`: the deviation of the log sizes, shrunk toward the panel's."""
    weights = sold * (1 - RATES[-1]) ** np.arange(len(sold))[::-1, None]
    squares = (weights * (sizes - np.average(sizes, 0, weights)) ** 2).sum(0)
    pooled = (squares.sum() + PRIOR_VARIANCE) / (weights.sum() + 1)
    return np.sqrt((squares + SPREAD_PRIOR * pooled) / (weights.sum(0) + SPREAD_PRIOR))


def _error_quantiles(errors: np.ndarray, weight: float) -> np.ndarray:
    """Quantiles of the standardised errors on `GRID`, shrunk toward the normal's when there are few errors."""
    data_weight = weight * len(errors) / (weight * len(errors) + SHAPE_PRIOR)
    return (1 - data_weight) * ndtri(GRID) + (data_weight * np.quantile(errors, GRID) if data_weight else 0)


def _smoothed(values: np.ndarray, counted: np.ndarray, overall_mean: float) -> np.ndarray:
    """Exponentially weighted means `[time, series, rate]` of the counted values, each shrunk toward the next slower."""
    sums, decay = (
        np.stack([values * counted, counted], 1, dtype=float)[:, None].repeat(len(RATES), 1),
        1 - np.array(RATES),
    )
    for step in range(1, len(sums)):
        sums[step] += decay[:, None, None] * sums[step - 1]
    means, prior = [], overall_mean
    for total, weight in sums.transpose(1, 2, 0, 3)[::-1]:
        prior = (total + prior) / (weight + 1)
        means.append(prior)
    return np.stack(means[::-1], -1)


def _logistic_regression(
    terms: np.ndarray, offset: np.ndarray, outcomes: np.ndarray, prior: np.ndarray, ridge: float
) -> np.ndarray:
    """Logistic regression by Newton's method, with a ridge penalty toward the prior coefficients."""
    coefficients = prior
    for _ in range(8):
        probability = expit(offset + terms @ coefficients)
        hessian = (terms.T * np.maximum(probability * (1 - probability), 0.02)) @ terms + ridge * np.eye(len(prior))
        coefficients = coefficients + np.linalg.solve(
            hessian, terms.T @ (outcomes - probability) - ridge * (coefficients - prior)
        )
    return coefficients
