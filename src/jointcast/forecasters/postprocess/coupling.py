"""Giving any model's samples the dependence of past errors: the Schaake shuffle (Clark et al. 2004)."""

from typing import Self

import numpy as np
from scipy.stats import rankdata

from jointcast.forecasters.forecaster import Wrapper, even_draws
from jointcast.forecasters.statistical.naive import best_naive
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.assortment import Assortment
from jointcast.tasks.evaluation import series_blocks, stream
from jointcast.tasks.training_data import TrainingData, spread_evenly
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

MAX_ORIGINS, MIN_ORIGINS = 200, 10
MAX_CELLS = 40_000_000
OWN_FORECASTS, FEWEST_OWN_ORIGINS = 40_000, 40  # a model's own errors are worth this many series times origins
SAMPLES = 15


class Coupled(Wrapper):
    """Reorders each cell's samples so that a path is high or low wherever one past origin's errors were.

    No cell's samples change, only their order. So each series keeps its own scores, and totals get their spread.
    """

    learned = ("ranks",)  # [origin, scored step, target], in 256 classes

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self.model.fit(data, plan)
        self.learn_ranks(data, plan.seed)

    def learn_ranks(self, data: TrainingData, seed: int) -> None:
        """All that is left to do if the model is fitted already."""
        steps, targets = np.arange(self.problem.horizon)[self.problem.scored_steps], len(self.problem.targets)
        limit = int(np.clip(MAX_CELLS // (len(steps) * targets), MIN_ORIGINS, MAX_ORIGINS))
        source, affordable = self.model.surrogate(), OWN_FORECASTS // targets
        if source is None or affordable < FEWEST_OWN_ORIGINS:
            source, affordable = best_naive(data)[1], limit
        origins = _past_origins(data, min(limit, affordable))
        errors = np.empty((len(origins), len(steps), targets), np.float32)
        for batch, blocks in stream(source, data.windows, origins, SAMPLES, seed):
            truth = data.windows.truth(origins[batch], steps)
            for series, samples in blocks:
                errors[batch, :, series] = _standardised_errors(samples, truth[..., series])
        rng = np.random.default_rng(seed)
        donors, noise = rng.permutation(len(origins)), rng.spawn(1)[0]
        self.ranks = np.stack([_ranks(errors[:, step], donors, noise) for step in range(len(steps))], axis=1)

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        own = rng.spawn(1)[0]  # leaves the model the draws that it would have had alone
        chosen = np.stack([own.permutation(even_draws(len(self.ranks), count, own)) for _ in history.past_values])
        for block, samples in self.model.blocks(history, count, rng):
            scored = samples[:, :, self.problem.scored_steps]
            for steps in series_blocks(scored.shape[2], scored[:, :, 0].size):  # sorting all at once may not fit
                template, cells = (
                    np.moveaxis(each, 1, -1) for each in (self.ranks[:, steps, block][chosen], scored[:, :, steps])
                )
                order = np.argsort(template + own.random(template.shape, np.float32))  # the noise breaks ties
                np.put_along_axis(cells, order, np.sort(cells), axis=-1)
            yield block, samples

    def for_series(self, assortment: Assortment) -> Self:
        other = super().for_series(assortment)
        other.ranks = assortment.per_target(self.ranks)
        return other

    def window_bytes(self, count: int) -> int:
        return self.model.window_bytes(count) + 32 * count


def _past_origins(data: TrainingData, limit: int) -> np.ndarray:
    """Spread over the validation span, and over the end of training too if that span holds few horizons."""
    end, horizon = len(data.windows.values), data.windows.problem.horizon
    span = min(max(MAX_ORIGINS + horizon, 12 * horizon), end // 2)
    origins = TrainingData(data.windows, min(data.train_end, end - span)).validation_origins(limit)
    return origins if len(origins) else spread_evenly(data.train_origins(1, horizon), limit)


def _standardised_errors(samples: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """In units of the samples' spread, so that calm and restless times count alike. NaN where they tell nothing."""
    median = np.median(samples, axis=1)
    error, spread = truth - median, np.abs(samples - median[:, None]).mean(1)
    with np.errstate(invalid="ignore"):
        return np.where((truth == 0) & (error == 0), np.nan, error / (spread + np.abs(error)))


def _ranks(errors: np.ndarray, donors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rank `errors[origin, series]` over the origins.

    A gap takes another origin's error, the same origin's in all series, so that they still go together.
    """
    for shift in range(1, min(len(errors), 12)):
        if (gaps := np.isnan(errors)).any():
            errors = np.where(gaps, errors[np.roll(donors, shift)[np.argsort(donors)]], errors)
    errors = np.where(np.isnan(errors), rng.uniform(-1, 1, errors.shape), errors)
    return ((rankdata(errors, axis=0) - 0.5) * 256 / len(errors)).astype(np.uint8)
