"""Samples for any point model, from its own errors on the validation span."""

import logging
from typing import Self

import numpy as np

from jointcast.pipeline.forecaster import Wrapper, even_draws
from jointcast.pipeline.postprocess.base import Adjustment
from jointcast.pipeline.postprocess.bounds import Bounds
from jointcast.tasks.evaluation import batches_of
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData, spread_evenly
from jointcast.tasks.windows import History

log = logging.getLogger(__name__)

MAX_PATHS = 200
FEW_PATHS = 20
MAX_CELLS = 40_000_000
MOST_SERIES = 100_000  # beyond them the errors of all series cannot be held, and are too slow to work out anew


class ResidualPaths(Bounds):
    """Adds whole residual paths, over all steps and series, to a point forecast.

    Each path is drawn with both signs, so the samples' mean and median are the point forecast exactly. For a series
    that was never negative they are then cut off at zero, which keeps the median and raises a mean close to zero.

    Args:
        floor: Whether to cut off at zero. A paper's recipe does not, so that it is scored on its own point forecast.
    """

    learned = (*Bounds.learned, "paths")
    replays_errors = True
    most_series = MOST_SERIES

    def __init__(self, problem: Problem, floor: bool) -> None:
        super().__init__(problem, floor, before_inverses=True)
        self.least_history = problem.horizon + FEW_PATHS

    def fit(self, source: Wrapper, data: TrainingData, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.paths = self._errors(source, data, self._origins(data, source.context), rng)
        _fill_gaps(self.paths, data.moments[1][list(self.problem.targets)], rng)

    def refit(self, source: Wrapper, data: TrainingData, seed: int) -> None:
        """The paths stay, since errors on rows that the model has learned from would be too small.

        A series that began in the validation span gets new ones: the model had forecast it without any history.
        """
        super().refit(source, data, seed)
        targets = list(self.problem.targets)
        late = np.isnan(data.values[: data.train_end - data.held_out]).all(0)[targets] & data.varies[targets]
        self._take_own_errors(source, data, late, np.random.default_rng(seed))

    def for_series(self, source: Wrapper, mapping: SeriesMapping) -> Self:
        other = super().for_series(source, mapping)
        other.paths = mapping.per_target(self.paths)
        other._take_own_errors(source, mapping.data, mapping.new, np.random.default_rng(0))
        return other

    def adjustment(self, history: History, count: int, rng: np.random.Generator) -> Adjustment:
        windows, pairs = len(history.past_values), (count - 1) // 2
        chosen = np.zeros((windows, count), dtype=int)
        chosen[:, : 2 * pairs] = [even_draws(len(self.paths), pairs, rng).repeat(2) for _ in range(windows)]
        signs = np.concatenate([np.tile([1.0, -1.0], pairs), np.zeros(count - 2 * pairs)])[:, None, None]
        floor = self._limiter(history)

        def add_paths(point: np.ndarray, block: slice) -> np.ndarray:
            samples = point + signs * self.paths[..., block][chosen]
            return floor(samples, block) if self._floor else samples

        return add_paths

    def window_bytes(self, count: int) -> int:
        return 48 * count * self.problem.horizon

    @property
    def _most_paths(self) -> int:
        return int(np.clip(MAX_CELLS // (self.problem.horizon * len(self.problem.targets)), 1, MAX_PATHS))

    def _take_own_errors(
        self, source: Wrapper, data: TrainingData, which: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Give these targets the model's errors on their latest past, or if those are few, normal draws."""
        if not which.any():
            return
        self.paths = np.tile(self.paths, (max(1, self._most_paths // len(self.paths)), 1, 1))
        origins, columns = np.arange(1, data.train_end)[-len(self.paths) :], np.array(self.problem.targets)[which]
        blind = np.cumsum(~np.isnan(data.windows.inputs[:, columns]), axis=0)[origins - 1] == 0
        errors = np.full((*self.paths.shape[:2], len(columns)), np.nan, np.float32)
        errors[: len(origins)] = np.where(blind[:, None], np.nan, self._errors(source, data, origins, rng)[..., which])
        _fill_gaps(errors, data.moments[1][columns], rng, fewest=FEW_PATHS)
        self.paths[..., which] = errors

    def _errors(self, source: Wrapper, data: TrainingData, origins: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """`[origin, step, target]`, NaN where the truth is missing."""
        steps = np.arange(self.problem.horizon)
        errors = np.empty((len(origins), len(steps), len(self.problem.targets)), np.float32)
        for batch in batches_of(len(origins), source.context, self.problem, 1):
            point = source.sample(data.windows.history(origins[batch], source.context), 1, rng)[:, 0]
            errors[batch] = data.windows.future(origins[batch], steps) - point
        return errors

    def _origins(self, data: TrainingData, context: int) -> np.ndarray:
        horizon, limit = self.problem.horizon, self._most_paths
        origins = data.validation_origins(limit)
        if not len(origins):
            log.warning("With no validation span, the spread comes from training errors and may be too narrow.")
            return spread_evenly(data.train_origins(context, horizon), limit)
        if len(origins) < FEW_PATHS:
            log.warning(
                "The validation span gives this point model %d residual path%s, so errors from the end of training "
                "are added. Raise task.validation_steps for more.",
                *(len(origins), "s" * (len(origins) > 1)),
            )
            # A few paths make no distribution, yet look excellent on the windows that they came from.
            end = len(data.windows.values)
            start = max(end // 2, end - horizon - max(2 * FEW_PATHS, 3 * horizon))
            return TrainingData(data.windows, min(start, data.train_end)).validation_origins(limit)
        return origins


def _fill_gaps(residuals: np.ndarray, deviation: np.ndarray, rng: np.random.Generator, fewest: int = 1) -> None:
    """Fill each gap with another residual of its series and step, or a normal draw if there are under `fewest`."""
    for step, series in np.argwhere(np.isnan(residuals).any(0)):
        column = residuals[:, step, series]
        missing = np.isnan(column)
        pool = deviation[series] * rng.standard_normal(len(column)) if (~missing).sum() < fewest else column[~missing]
        column[missing] = rng.choice(pool, missing.sum())
