"""Naive forecasters: the baselines that every other model must beat."""

import numpy as np
from scipy.special import ndtri

from jointcast._internal.registry import register
from jointcast._internal.settings import Count
from jointcast.nn.quantiles import strata
from jointcast.pipeline.forecaster import BlockwiseForecaster, even_draws
from jointcast.scores.marginal import observed_mean
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

MIN_SEASONS = 5  # needed to estimate a spread


def forward_filled(values: np.ndarray) -> np.ndarray:
    """Replace each NaN in `values[batch, time, series]` with the latest value before it, if there is one."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    latest = np.maximum.accumulate(np.where(missing, 0, np.arange(values.shape[1])[:, None]), axis=1)
    return np.take_along_axis(values, latest, axis=1)


class Naive(BlockwiseForecaster):
    """Builds paths from the past alone. A target with no value in its context stays at its training mean.

    Args:
        widen: Whether to give a normal spread to a history that is too short to offer more than one path.
    """

    learned = ("fallback",)
    local = True
    prior_weight = 0.1

    def __init__(self, problem: Problem, context: int, widen: bool = False) -> None:
        super().__init__(problem, context)
        self._widen = widen

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self.fallback = data.moments[0][list(self.problem.targets)]

    def for_series(self, mapping: SeriesMapping) -> "Naive":
        other = self._copy_for(mapping)
        other.fallback = mapping.per_target(self.fallback, mapping.data.moments[0][mapping.targets])
        return other

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        choice = self._choose(np.asarray(history.past_observed.any(-1)), count, rng)
        (lone,) = np.nonzero(self._widen & (count > 1) & (np.ptp(choice, axis=1) == 0))
        scores = np.tile(ndtri(strata(count))[:, None, None], (len(lone), 1, self.problem.horizon, 1))
        scores = rng.permuted(scores, axis=1) if len(lone) else scores
        for block in self._target_blocks(history, count):
            past = history.past_targets(block)
            last = forward_filled(past)[:, -1]
            last = np.where(np.isnan(last), self.fallback[block], last)
            paths = self._paths(past, last, choice)
            if len(lone):
                step = np.sqrt(np.nan_to_num(observed_mean(np.diff(past[lone], axis=1) ** 2, (1,))))
                widened = self._widened(paths[lone], last[lone, None, None], scores * step[:, None, None])
                paths[lone] = np.maximum(widened, np.where((past[lone] < 0).any(1), -np.inf, 0)[:, None, None])
            yield block, paths

    def _choose(self, observed_rows: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Choose the segment of the past that each sample copies, `[batch, count]`. All series share the choice."""
        return np.zeros((len(observed_rows), count), dtype=int)

    def _paths(self, past: np.ndarray, last: np.ndarray, choice: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _widened(self, paths: np.ndarray, last: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """In place of paths that are all alike. The `shocks` are as large as the past's changes over one step."""
        return paths + shocks


@register("last_value")
class LastValue(Naive):
    revision = 2
    point = True

    def __init__(self, problem: Problem, *, context: Count) -> None:
        super().__init__(problem, context)

    def _paths(self, past: np.ndarray, last: np.ndarray, choice: np.ndarray) -> np.ndarray:
        return np.tile(last[:, None, None], (1, choice.shape[1], self.problem.horizon, 1))


@register("random_walk")
class RandomWalk(Naive):
    """The last value plus the changes over a segment of the past. A gap counts as no change until the next value.

    A series that began after the start of the chosen segment uses a segment of its own history instead.
    """

    revision = 2

    def __init__(self, problem: Problem, *, context: Count | None, widen: bool = True) -> None:
        default_context = problem.affordable_context(500 + problem.horizon)
        super().__init__(problem, max(context or default_context, problem.horizon + 1), widen)
        self.least_history += problem.horizon

    def _choose(self, observed_rows: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        return _draw_among(observed_rows[:, : self.context - self.problem.horizon], count, rng)

    def _paths(self, past: np.ndarray, last: np.ndarray, choice: np.ndarray) -> np.ndarray:
        steps, windows = np.arange(self.problem.horizon + 1), np.arange(len(past))[:, None, None]
        filled, first = forward_filled(past), np.isnan(past).argmin(1)[:, None]
        segments = filled[windows, choice[..., None] + steps]
        late_series = np.flatnonzero((first > choice.min(1)[:, None, None]).any((0, 1)))
        start, first = choice[..., None], first[..., late_series]
        start = np.where(start >= first, start, first + start % np.maximum(1, self.context - steps[-1] - first))
        rows = np.minimum(start[:, :, None] + steps[:, None], self.context - 1)
        segments[..., late_series] = filled[windows[..., None], rows, late_series]
        return last[:, None, None] + np.nan_to_num(segments[:, :, 1:] - segments[:, :, :1], copy=False)

    def _widened(self, paths: np.ndarray, last: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        return last + shocks.cumsum(2)


@register("seasonal_ensemble")
class SeasonalEnsemble(Naive):
    """Each recent season, repeated, is one path. A gap takes the mean of the other seasons at that step."""

    revision = 2

    def __init__(self, problem: Problem, *, seasons: Count, context: Count | None, widen: bool = True) -> None:
        self.seasons = seasons if context is None else min(seasons, max(1, context // problem.season))
        super().__init__(problem, self.seasons * problem.season, widen and self.seasons > 1)
        self.least_history = max(self.least_history, min(self.seasons, MIN_SEASONS) * problem.season)

    def _choose(self, observed_rows: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        since_first_value = np.maximum.accumulate(observed_rows, axis=1)
        return _draw_among(since_first_value[:, :: self.problem.season], count, rng)

    def _paths(self, past: np.ndarray, last: np.ndarray, choice: np.ndarray) -> np.ndarray:
        seasons = past.reshape(len(past), self.seasons, self.problem.season, -1)
        for filler in (observed_mean(seasons, (1,))[:, None], last[:, None, None]):
            seasons = np.where(np.isnan(seasons), filler, seasons)
        paths = seasons[:, :, np.arange(self.problem.horizon) % self.problem.season]
        return paths[np.arange(len(past))[:, None], choice]


def _draw_among(usable: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """For each row of `usable[batch, option]`, draw evenly among its usable options; the last option if it has none."""
    options = (np.flatnonzero(row) if row.any() else np.array([len(row) - 1]) for row in usable)
    return np.stack([each[even_draws(len(each), count, rng)] for each in options])
