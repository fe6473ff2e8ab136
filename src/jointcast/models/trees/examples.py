"""Samples the future steps that the trees are trained and validated on."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jointcast.models.trees.features import CellReader, Cells
from jointcast.tasks.training_data import TrainingData

STEPS_PER_WINDOW = 12  # the steps of one window are highly correlated, so it pays to sample more windows instead


class Examples(NamedTuple):
    """The features of some cells, their observed values, and the lower bound of each value."""

    cells: Cells
    values: np.ndarray
    floor: np.ndarray


class ExampleSampler:
    """Samples about `rows` observed cells of the data. `deviation` is each series' standard deviation in training."""

    def __init__(self, data: TrainingData, read: CellReader, deviation: np.ndarray, rng: np.random.Generator) -> None:
        self._data, self._read, self._deviation, self._rng = data, read, deviation, rng
        self._problem = data.windows.problem

    def training(self, rows: int) -> Examples:
        """Sample training cells, favouring later origins and those at the time of day at which the data ends."""
        data, problem = self._data, self._problem
        origins = data.train_origins(max(problem.season, problem.week, 4), 1)
        period = math.gcd(problem.horizon, problem.season)
        in_phase = (len(data.windows.values) - origins) % period == 0
        odds = (0.25 + origins / origins.max()) * (1 + period / 2 * in_phase)
        return self._sample_examples(origins, odds, rows, range(data.train_end))

    def validation(self, rows: int) -> Examples | None:
        origins, span = self._data.validation_origins(1000), range(self._data.train_end, len(self._data.windows.values))
        examples = self._sample_examples(origins, np.ones(len(origins)), rows, span) if len(origins) else None
        return examples if examples and len(examples.values) else None

    def _sample_examples(self, origins: np.ndarray, odds: np.ndarray, rows: int, span: range) -> Examples:
        steps = np.arange(self._problem.horizon)
        scored = steps[self._problem.scored_steps]
        at, series = self._sample_windows(
            origins, odds, rows // max(min(STEPS_PER_WINDOW, len(scored)), len(steps) // 8)
        )
        windows, keep_rate = self._data.windows.until(span.stop), rows / (len(at) * len(scored))

        def parts() -> Iterator[tuple[np.ndarray, ...]]:
            for part in self._read.parts(len(at)):
                history = windows.history(at[part], self._read.context, series=series[part])
                values = windows.future(at[part], steps, series[part])[..., 0]
                kept = ~np.isnan(values) & history.past_observed[..., 0].any(1, keepdims=True)
                kept &= (at[part, None] + steps >= span.start) & (steps >= scored[0])
                kept &= self._rng.random(kept.shape) < keep_rate
                floor = np.where(self._data.never_negative[series[part], None], np.minimum(values, 0), -np.inf)
                yield *self._read(history, self._deviation[series[part]], kept), values[kept], floor[kept]

        *fields, values, floor = (np.concatenate(each, axis=-1) for each in zip(*parts(), strict=True))
        return Examples(Cells(*fields), values, floor)

    def _sample_windows(self, origins: np.ndarray, odds: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Sample about `count` windows without replacement, and return their origins and series."""
        targets = np.array(self._problem.targets)
        if count >= len(origins) * len(targets):
            return np.repeat(origins, len(targets)), np.tile(targets, len(origins))
        counts = np.minimum(self._rng.multinomial(max(1, count), odds / odds.sum()), len(targets))
        series = [self._rng.choice(targets, each, replace=False) for each in counts if each]
        return np.repeat(origins, counts), np.concatenate(series)
