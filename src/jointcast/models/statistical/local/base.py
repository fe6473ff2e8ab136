"""What the local models share: their cycles, their levels, and the series that are too short or too flat to model."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtri

from jointcast.nn.threads import on_threads
from jointcast.pipeline.quantile import QuantileForecaster
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

LEVELS = np.array([0.001, 0.005, 0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99, 0.995, 0.999])
CYCLES = 6
SHORTEST_CONTEXT = 240
LONGEST_CONTEXT = 4096
GROUP = 1024  # the most series that are estimated together
GROUP_CELLS = 2**19  # and their most steps in all
HALF_LIFE = 0.25  # of an error's weight, as a share of the context
FEWEST_VALUES = 4
UNKNOWN_SPREAD = 0.5  # of a series with hardly any values, as a share of its level


class LocalForecaster(QuantileForecaster):
    """It learns nothing in `fit` but a fallback for series without values. Windows never inform each other.

    Attributes:
        periods: The steps in each cycle, the shortest first.
        half_life: The steps in which an error loses half of its weight.
    """

    learned = ("mean", "deviation")
    most_cells: ClassVar[int] = 120_000_000  # series times steps of context, which take about a CPU minute

    def __init__(self, problem: Problem, context: int | None) -> None:
        cycles = (problem.season, problem.week if 3 * problem.week <= LONGEST_CONTEXT else 0)
        usual = int(np.clip(CYCLES * max(cycles), SHORTEST_CONTEXT, max(LONGEST_CONTEXT, 3 * problem.season)))
        super().__init__(problem, context or usual)
        self.periods = tuple(period for period in cycles if period > 1)
        self.half_life, self.most_series = HALF_LIFE * self.context, self.most_cells // self.context

    @abstractmethod
    def extrapolate(self, past: np.ndarray) -> np.ndarray:
        """The quantiles `[step, series, level]` after `past[time, series]`, in which each series varies."""

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self.mean, self.deviation = (moment[list(self.problem.targets)] for moment in data.moments)

    def for_series(self, mapping: SeriesMapping) -> Self:
        other, fresh = super().for_series(mapping), (each[mapping.targets] for each in mapping.data.moments)
        other.mean, other.deviation = map(mapping.per_target, (self.mean, self.deviation), fresh)
        return other

    def quantiles(self, history: History, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        history, targets = history.latest(self.context), len(history.targets)
        result = np.empty((len(history.past_values), self.problem.horizon, targets, len(LEVELS)))
        most = int(np.clip(GROUP_CELLS // (self.context + self.problem.horizon), 1, GROUP))
        edges = np.linspace(0, targets, -(-targets // most) + 1).astype(int)

        def estimate(group: slice) -> None:
            for window, past in enumerate(history.past_targets(group)):
                result[window, :, group] = self._group_quantiles(past, group)

        on_threads(estimate, list(map(slice, edges[:-1], edges[1:])))
        return LEVELS, result

    def surrogate(self) -> None:
        """Each window is estimated anew, which is too slow for hundreds of them."""

    def window_bytes(self, count: int) -> int:
        return super().window_bytes(count) + 8 * len(LEVELS) * self.problem.horizon * len(self.problem.targets)

    def _group_quantiles(self, past: np.ndarray, group: slice) -> np.ndarray:
        seen = ~np.isnan(past)
        count, lowest, span = seen.sum(0), np.fmin.reduce(past), np.fmax.reduce(past) - np.fmin.reduce(past)
        centre = lowest + observed_mean(past - lowest, (0,))
        spread = np.where(count < FEWEST_VALUES, np.maximum(span, UNKNOWN_SPREAD * np.abs(centre)), 0)
        centre, spread = np.where(count, centre, self.mean[group]), np.where(count, spread, self.deviation[group])
        result = np.tile(centre[:, None] + spread[:, None] * ndtri(LEVELS), (self.problem.horizon, 1, 1))
        modelled = (count >= FEWEST_VALUES) & (span > 1e-13 * np.abs(centre))
        if modelled.any():
            first = seen[:, modelled].any(1).argmax()
            result[:, modelled] = self.extrapolate(np.ascontiguousarray(past[first:, modelled]))
        return result
