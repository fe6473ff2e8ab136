"""Samples for any point model, from its own errors on the validation span."""

import logging
from typing import Self

import numpy as np

from jointcast.forecasters.forecaster import Forecaster, State, Wrapper, even_draws
from jointcast.forecasters.postprocess.clipping import floor
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.evaluation import batches_of
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData, spread_evenly
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

log = logging.getLogger(__name__)

MAX_PATHS = 200
FEW_PATHS = 20
MAX_CELLS = 40_000_000
MOST_SERIES = 100_000  # beyond them the errors of all series cannot be held, and are too slow to work out anew


class ResidualSampler(Wrapper):
    """Adds whole residual paths, over all steps and series, to a point forecast.

    Each path is drawn with both signs, so the samples' mean and median are the point forecast exactly. For a series
    that was never negative they are then cut off at zero, which keeps the median and raises a mean close to zero.

    Args:
        clip: Without it nothing is cut off, so that a published recipe's point scores are those of its own forecast.
    """

    learned = ("residuals", "never_negative")

    def __init__(self, model: Forecaster, clip: bool = True) -> None:
        super().__init__(model)
        self._clip, self.replays_errors = clip, True
        self.least_history = max(model.least_history, self.problem.horizon + FEW_PATHS)
        self.most_series = min(model.most_series, MOST_SERIES)

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self.model.fit(data, plan)
        self.never_negative = data.never_negative & self._clip
        rng = np.random.default_rng(plan.seed)
        self.residuals = self._errors(data, self._origins(data), rng)
        _fill_gaps(self.residuals, data.moments[1][list(self.problem.targets)], rng)

    def refit(self, data: TrainingData, plan: Plan) -> None:
        """The residuals stay: errors on rows that the model has learned from would be too small.

        Only a series that began in the validation span gets others, since it was forecast there from nothing.
        """
        super().refit(data, plan)
        self.never_negative = self.never_negative & data.never_negative
        targets = list(self.problem.targets)
        late = np.isnan(data.values[: data.train_end - data.held_out]).all(0)[targets] & data.varies[targets]
        self._take_own_errors(data, late, np.random.default_rng(plan.seed))

    def for_series(self, mapping: SeriesMapping) -> Self:
        other, data = super().for_series(mapping), mapping.data
        signs = np.broadcast_to(self.never_negative, self.problem.series)
        other.never_negative = mapping.per_series(signs, data.never_negative & self._clip)
        other.residuals = mapping.per_target(self.residuals)
        other._take_own_errors(data, mapping.new, np.random.default_rng(0))
        return other

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        point, pairs = self.model.sample(history, 1, rng), (count - 1) // 2
        paths = np.zeros((len(point), count), dtype=int)
        paths[:, : 2 * pairs] = [even_draws(len(self.residuals), pairs, rng).repeat(2) for _ in point]
        signs = np.concatenate([np.tile([1.0, -1.0], pairs), np.zeros(count - 2 * pairs)])[:, None, None]
        lowest = floor(history, self.never_negative)
        for block in self._runs_of_targets(history, count):
            samples = point[..., block] + signs * self.residuals[..., block][paths]
            yield block, np.maximum(samples, lowest[..., block], out=samples)

    def load_state(self, state: State) -> None:
        """A fit that did not record the signs of its series is not cut off."""
        super().load_state({"never_negative": np.array(False)} | state)

    @property
    def _most_paths(self) -> int:
        return int(np.clip(MAX_CELLS // (self.problem.horizon * len(self.problem.targets)), 1, MAX_PATHS))

    def _take_own_errors(self, data: TrainingData, which: np.ndarray, rng: np.random.Generator) -> None:
        """These targets get the model's errors on their latest past, and if those are few, draws of their spread."""
        if not which.any():
            return
        self.residuals = np.tile(self.residuals, (max(1, self._most_paths // len(self.residuals)), 1, 1))
        origins, columns = np.arange(1, data.train_end)[-len(self.residuals) :], np.array(self.problem.targets)[which]
        blind = np.cumsum(~np.isnan(data.windows.inputs[:, columns]), axis=0)[origins - 1] == 0
        errors = np.full((*self.residuals.shape[:2], len(columns)), np.nan, np.float32)
        errors[: len(origins)] = np.where(blind[:, None], np.nan, self._errors(data, origins, rng)[..., which])
        _fill_gaps(errors, data.moments[1][columns], rng, fewest=FEW_PATHS)
        self.residuals[..., which] = errors

    def _errors(self, data: TrainingData, origins: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """`[origin, step, target]`, NaN where the truth is missing."""
        steps = np.arange(self.problem.horizon)
        errors = np.empty((len(origins), len(steps), len(self.problem.targets)), np.float32)
        for batch in batches_of(len(origins), self.context, self.problem, 1):
            point = self.model.sample(data.windows.history(origins[batch], self.context), 1, rng)[:, 0]
            errors[batch] = data.windows.future(origins[batch], steps) - point
        return errors

    def _origins(self, data: TrainingData) -> np.ndarray:
        horizon, limit = self.problem.horizon, self._most_paths
        origins = data.validation_origins(limit)
        if not len(origins):
            log.warning("With no validation span, the spread comes from training errors and may be too narrow.")
            return spread_evenly(data.train_origins(self.context, horizon), limit)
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
    """A missing residual borrows one of the same series and step if it has `fewest`, or else the series' deviation."""
    for step, series in np.argwhere(np.isnan(residuals).any(0)):
        column = residuals[:, step, series]
        missing = np.isnan(column)
        pool = deviation[series] * rng.standard_normal(len(column)) if (~missing).sum() < fewest else column[~missing]
        column[missing] = rng.choice(pool, missing.sum())
