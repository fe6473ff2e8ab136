"""Samples for any point model, from its own errors on the validation span."""

import logging

import numpy as np

from jointcast.forecasters.forecaster import Forecaster, State, Wrapper, even_draws
from jointcast.forecasters.postprocess.clipping import floor
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.evaluation import batches_of
from jointcast.tasks.training_data import TrainingData, spread_evenly
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

log = logging.getLogger(__name__)

MAX_PATHS = 200
FEW_PATHS = 20
MAX_CELLS = 40_000_000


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
        self._clip = clip

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self.model.fit(data, plan)
        self.never_negative = data.never_negative & self._clip
        horizon, rng = self.problem.horizon, np.random.default_rng(plan.seed)
        origins = self._origins(data)
        self.residuals = np.empty((len(origins), horizon, len(self.problem.targets)), np.float32)
        for batch in batches_of(len(origins), self.context, self.problem, 1):
            point = self.model.sample(data.windows.history(origins[batch], self.context), 1, rng)[:, 0]
            self.residuals[batch] = data.windows.future(origins[batch], np.arange(horizon)) - point
        _fill_gaps(self.residuals, data.moments[1][list(self.problem.targets)], rng)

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

    def _origins(self, data: TrainingData) -> np.ndarray:
        horizon = self.problem.horizon
        limit = int(np.clip(MAX_CELLS // (horizon * len(self.problem.targets)), 1, MAX_PATHS))
        origins = data.validation_origins(limit)
        if not len(origins):
            log.warning("With no validation span, the spread comes from training errors and may be too narrow.")
            return spread_evenly(data.train_origins(self.context, horizon), limit)
        if len(origins) < FEW_PATHS:
            log.warning(
                "The spread of this point model rests on %d residual paths. Raise task.validation_steps for more.",
                len(origins),
            )
        return origins


def _fill_gaps(residuals: np.ndarray, deviation: np.ndarray, rng: np.random.Generator) -> None:
    """A missing residual borrows one of the same series and step, or else the series' training deviation."""
    for step, series in np.argwhere(np.isnan(residuals).any(0)):
        column = residuals[:, step, series]
        missing = np.isnan(column)
        pool = deviation[series] * rng.standard_normal(len(column)) if missing.all() else column[~missing]
        column[missing] = rng.choice(pool, missing.sum())
