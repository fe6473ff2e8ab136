"""Exponential smoothing of each series, with shocks that are drawn jointly: the papers' VES."""

import itertools
from typing import NamedTuple

import numpy as np

from jointcast._internal.registry import register
from jointcast._internal.settings import Count
from jointcast.models.statistical.base import Shocks, Simulator, end_of_training, gaps_filled
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History

DAMPING = 0.98
LEVEL_RATES = (0.003, 0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 1.0)
TREND_RATIOS = (0.0, 0.1)
SEASON_RATIOS = (0.01, 0.1, 0.25)
MAX_CARRY = 0.9
SEARCH_CELLS = 4_000_000


class Smoother:
    """The states of additive smoothing, for arrays of any shape.

    y = level + φ trend + the seasonal states + e. Each state is then updated by its smoothing rate times e. `rates`
    holds the rates of the level, the trend and each cycle.
    """

    def __init__(self, start: np.ndarray, periods: list[int], rates: np.ndarray) -> None:
        """Start the states at the means of `start[time, ...]`, which holds whole cycles of the longest period."""
        self.rates, self.time = rates, 0
        self.level, self.trend = np.nan_to_num(observed_mean(start, (0,))), np.zeros(())
        self.cycles: list[list[np.ndarray]] = []
        residual = start - self.level
        for period in periods:
            residual = residual.reshape(-1, period, *start.shape[1:])
            profile = np.nan_to_num(observed_mean(residual, (0,)))
            self.cycles.append(list(profile))
            residual = residual - profile

    @property
    def expected(self) -> np.ndarray:
        return sum((cycle[self.time % len(cycle)] for cycle in self.cycles), self.level + DAMPING * self.trend)

    def advance(self, error: np.ndarray) -> None:
        self.trend = DAMPING * self.trend
        self.level = self.level + self.trend + self.rates[0] * error
        self.trend = self.trend + self.rates[1] * error
        for cycle, rate in zip(self.cycles, self.rates[2:], strict=True):
            cycle[self.time % len(cycle)] = cycle[self.time % len(cycle)] + rate * error
        self.time += 1

    def read(self, value: np.ndarray) -> np.ndarray:
        """Update the states with one observation and return its one-step error, which is zero at a gap."""
        error = np.where(np.isnan(value), 0, value - self.expected)
        self.advance(error)
        return error


class BestParameters(NamedTuple):
    rates: np.ndarray  # [state, series]
    carry: np.ndarray  # [series]


@register("ets")
class ETS(Simulator):
    """Level, damped trend and season. For each series, a grid search finds the rates with the lowest one-step error.

    `weekly` adds the week as a second cycle. `carry` makes the errors AR(1): a share of each carries over to the next.
    That lets the states change slowly, which suits long horizons. The fit uses the last `context` training steps.
    """

    learned = (*Simulator.learned, "rates", "carry")
    centres_shocks = True  # otherwise the level would accumulate the sample mean of a few similar rows into a drift

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None,
        weekly: bool,
        carry: bool,
        shocks: Shocks,
    ) -> None:
        periods, max_context = (problem.season, problem.week * weekly), min(context or 4096, problem.train_steps)
        self.periods = [period for period in periods if 1 < period <= max_context // 3]
        longest = max(self.periods, default=1)
        context = context or min(max_context, max(512, 12 * longest))
        super().__init__(problem, max(2, context), shocks)
        self._warm_up, self._use_carry = longest * max(1, context // 3 // longest), carry

    def for_series(self, mapping: SeriesMapping) -> "ETS":
        """A new series is fitted on its own past. Its shocks are independent of the others'."""
        other, data, new = self._copy_for(mapping), mapping.data, mapping.new
        other.mean, other.deviation = map(mapping.per_series, (self.mean, self.deviation), data.moments)
        other.rates, other.carry, other.errors = map(mapping.per_target, (self.rates, self.carry, self.errors))
        if not new.any():
            return other
        rng, past = np.random.default_rng(0), other._targets_past(end_of_training(data, self.context))[:, 0, new]
        (other.rates[:, new], other.carry[new]), shocks = self._learn(past, rng)
        if self._shocks == "normal":
            other.errors = np.vstack([other.errors * ~new, np.zeros((new.sum(), len(new)))])
            other.errors[-new.sum() :, new] = np.diag(np.sqrt((shocks**2).mean(0)))
        else:
            other.errors[:, new] = rng.permuted(shocks, axis=0)[np.arange(len(self.errors)) % len(shocks)]
        return other

    def _estimate(self, data: TrainingData, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        past = self._targets_past(end_of_training(data, self.context))[:, 0]
        (self.rates, self.carry), shocks = self._learn(past, rng)
        return shocks, np.arange(data.train_end - len(shocks), data.train_end).clip(min=0)

    def _learn(self, past: np.ndarray, rng: np.random.Generator) -> tuple[BestParameters, np.ndarray]:
        """Return the best parameters for `past[time, series]`, and the in-sample shocks under them."""
        grid = self._grid()
        size = max(1, SEARCH_CELLS // (grid.shape[1] * max(256, sum(self.periods))))
        found = [self._search(past[:, first : first + size], grid) for first in range(0, past.shape[1], size)]
        best = BestParameters(*(np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True)))

        smoother = self._smoother(past, best.rates)
        errors = np.array([smoother.read(value) for value in past])
        shocks = np.where(np.isnan(past[1:]), np.nan, errors[1:] - best.carry * errors[:-1])[self._warm_up - 1 :]
        return best, gaps_filled(shocks, rng)

    def _simulate(self, history: History, shocks: np.ndarray) -> np.ndarray:
        past = self._targets_past(history)[:, :, None]
        smoother = self._smoother(past, self.rates)
        for value in past:
            error = smoother.read(value)
        paths = np.empty_like(shocks)
        for step in range(self.problem.horizon):
            error = self.carry * error + shocks[:, :, step]
            paths[:, :, step] = smoother.expected + error
            smoother.advance(error)
        return paths

    def _targets_past(self, history: History) -> np.ndarray:
        """The standardised past of the targets, `[time, batch, target]`."""
        return np.ascontiguousarray(self._standardised(history)[..., history.targets].swapaxes(0, 1))

    def _smoother(self, past: np.ndarray, rates: np.ndarray) -> Smoother:
        """Start a smoother on the first third of the past. A series that begins later uses its first value."""
        start = past[: self._warm_up]
        first = np.take_along_axis(past, np.isnan(past).argmin(0)[None], axis=0)
        return Smoother(np.where(np.isnan(start).all(0), first, start), self.periods, rates)

    def _grid(self) -> np.ndarray:
        """Candidate rates `[state, candidate]`.

        For stability, the trend's rate is a fraction of the level's rate α, and the seasonal rates are fractions of 1 -
        α.
        """
        combinations = itertools.product(LEVEL_RATES, TREND_RATIOS, *[SEASON_RATIOS] * len(self.periods))
        level, trend, *cycles = np.array(list(combinations)).T
        return np.array([level, level * trend, *((1 - level) * cycle for cycle in cycles)])

    def _search(self, past: np.ndarray, grid: np.ndarray) -> BestParameters:
        """Run all candidates at once and pick each series' best. The carry is the AR(1) coefficient of the errors."""
        smoother = self._smoother(past, grid[..., None])
        previous_error, squares, products = np.zeros((3, grid.shape[1], past.shape[1]))
        for step, value in enumerate(past):
            error = smoother.read(value)
            if step >= self._warm_up:
                squares += error * error
                products += error * previous_error
            previous_error = error
        carry = (products / (squares + 1e-30)).clip(0, MAX_CARRY * self._use_carry)
        best = (squares * (1 + carry**2) - 2 * carry * products).argmin(0)
        return BestParameters(grid[:, best], carry[best, np.arange(len(best))])
