"""The interface of a step that adjusts a model's samples."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from jointcast.pipeline.forecaster import Stateful, Wrapper
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History

# From the samples `[batch, sample, step, target]` of a block of targets to the adjusted ones.
Adjustment = Callable[[np.ndarray, slice], np.ndarray]


class Postprocess(Stateful, ABC):
    """A step of a pipeline. Its `source` is the same pipeline without it.

    Attributes:
        before_inverses: Whether it acts on the model's own output. Its data, histories and source are then the
            transformed ones.
        replays_errors, least_history, most_series: As in a `Forecaster`. The pipeline takes the strictest.
    """

    before_inverses: bool = False
    replays_errors: bool = False
    least_history: int = 0
    most_series: float = math.inf

    @abstractmethod
    def adjustment(self, history: History, count: int, rng: np.random.Generator) -> Adjustment:
        """What to do to each block of the `count` samples that are drawn from this history."""

    def adjust_quantiles(self, quantiles: np.ndarray, history: History) -> np.ndarray:
        """The same for `[batch, level, step, target]`, whose last level is the median."""
        return quantiles

    def observe(self, data: TrainingData) -> None:
        """Learn what needs no forecast. All steps do this before any is fitted."""

    def fit(self, source: Wrapper, data: TrainingData, seed: int) -> None:
        """Learn from the fitted model's forecasts."""

    def refit(self, source: Wrapper, data: TrainingData, seed: int) -> None:
        """Update after the model's refit. By default nothing changes, since there is no validation span."""

    def for_series(self, source: Wrapper, mapping: SeriesMapping) -> Self:
        """A fitted copy for other series."""
        return self._copy_for(mapping)

    def window_bytes(self, count: int) -> int:
        """Roughly the memory that it adds to drawing one window."""
        return 0
