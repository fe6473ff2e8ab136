"""Forecasters that give each cell's quantiles, and know nothing of how the cells go together."""

from abc import abstractmethod
from typing import Self

import numpy as np

from jointcast.nn.quantiles import interpolation, strata
from jointcast.pipeline.forecaster import BlockwiseForecaster
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan


class QuantileForecaster(BlockwiseForecaster):
    """A cell's samples are its evenly spaced quantiles in random order, so they carry no sampling noise."""

    gives_quantiles = True

    @abstractmethod
    def quantiles(self, history: History, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Some rising levels, and the quantiles `[batch, step, target, level]` at them."""

    def fit(self, data: TrainingData, plan: Plan) -> None:
        """By default there is nothing to learn."""

    def for_series(self, mapping: SeriesMapping) -> Self:
        return self._copy_for(mapping)

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        return self._at(strata(count), history, rng, shuffled=True)

    def marginals(self, history: History, levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.concatenate([np.moveaxis(each, 1, -1) for _, each in self._at(levels, history, rng)], 2)

    def _at(self, wanted: np.ndarray, history: History, rng: np.random.Generator, shuffled: bool = False) -> Blocks:
        """The quantiles at the `wanted` levels, in the layout of samples."""
        levels, quantiles = self.quantiles(history, rng)
        matrix = interpolation(levels, wanted)
        for block in self._target_blocks(history, len(wanted)):
            lowest = quantiles[:, :, block, :1]  # so that equal quantiles give exactly equal samples
            values = (quantiles[:, :, block] - lowest) @ matrix
            values += lowest
            values = np.moveaxis(rng.permuted(values, axis=-1, out=values) if shuffled else values, -1, 1)
            yield block, values
