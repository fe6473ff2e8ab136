"""Keeping samples where the data has always been: at or above zero, and at zero when everything is shut."""

from typing import ClassVar, Self

import numpy as np

from jointcast.pipeline.forecaster import Wrapper
from jointcast.pipeline.postprocess.base import Adjustment, Postprocess
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History

SEASONS = 7
FEWEST_SEASONS = 3
FEWEST_ZEROS = 100  # so many in a row are no accident, even among rare counts


class Floor(Postprocess):
    """Keeps a series at or above zero if it was never negative, in training or in the history."""

    learned: ClassVar[tuple[str, ...]] = ("never_negative",)

    def observe(self, data: TrainingData) -> None:
        self.never_negative = data.never_negative

    def refit(self, source: Wrapper, data: TrainingData, seed: int) -> None:
        self.never_negative = self.never_negative & data.never_negative

    def for_series(self, source: Wrapper, mapping: SeriesMapping) -> Self:
        other = self._copy_for(mapping)
        other.never_negative = mapping.per_series(self.never_negative, mapping.data.never_negative)
        return other

    def adjustment(self, history: History, count: int, rng: np.random.Generator) -> Adjustment:
        return self._limits(history)

    def adjust_quantiles(self, quantiles: np.ndarray, history: History) -> np.ndarray:
        return self._limits(history)(quantiles, slice(None))

    def _limits(self, history: History) -> Adjustment:
        positive = self.never_negative & (history.past_values.min(1) >= 0)
        lowest = np.where(positive[:, None, None, history.targets], 0.0, -np.inf)
        return lambda samples, block: np.maximum(samples, lowest[..., block])


class Clipping(Floor):
    """The floor, and zero at a step at which all targets were zero in each of the last seasons.

    Nights are such steps for solar plants. Slightly positive samples would add up to a total that misses the true zero.
    """

    before_inverses = True

    def _limits(self, history: History) -> Adjustment:
        floor, season = super()._limits(history), self.problem.season
        windows, steps = np.nonzero(_shut(history, season)[:, np.arange(self.problem.horizon) % season])

        def clip(samples: np.ndarray, block: slice) -> np.ndarray:
            samples = floor(samples, block)
            samples[windows, :, steps] = 0
            return samples

        return clip


def _shut(history: History, season: int) -> np.ndarray:
    """`[batch, season]`. A panel that is zero all season long may well wake up, and so is never shut."""
    windows, past, _ = history.past_values.shape
    seasons = min(SEASONS, past // season)
    if seasons < FEWEST_SEASONS:
        return np.zeros((windows, season), bool)
    values = history.latest(seasons * season).past_targets().reshape(windows, seasons, season, -1)
    zeros, seen = (values == 0).sum((1, 3)), (~np.isnan(values)).sum((1, 3))
    return (zeros == seen) & (zeros >= FEWEST_ZEROS) & (zeros < seen).any(1, keepdims=True)
