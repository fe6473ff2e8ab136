"""Taking outliers, level shifts and stops out of the series. See docs/models/pipeline.md."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from jointcast.pipeline.transforms.base import Inverse, Transform, is_plain
from jointcast.pipeline.transforms.events.analysis import Analysis
from jointcast.pipeline.transforms.events.intermittency import with_zeros
from jointcast.pipeline.transforms.events.novelty import largest_volatility
from jointcast.pipeline.transforms.events.outlook import Outlook, Trained, latest_level, outlooks, settle
from jointcast.pipeline.transforms.layout import data_with, history_with, in_block, lookback, series_of, target_series
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History


class Events(Transform):
    """The model sees the series without their events, and the inverse puts those that last into the forecast.

    Args:
        add_zeros: Whether the inverse also gives intermittent series their share of exact zeros.
        plain: Whether the series have no inputs, or come without their effects.

    Attributes:
        extremes: `[kind, target]`, the largest that were ordinary in training.
        level, deviation, volatility: As in `Trained`.
    """

    setting = "events"
    revision = 2
    shareable = False  # the level at which a model learns a series depends on the model's context
    learned = ("extremes", "level", "deviation", "volatility")

    def __init__(self, problem: Problem, add_zeros: bool = True, plain: bool = True) -> None:
        super().__init__(problem)
        self._add_zeros, self._plain = add_zeros, plain
        self._steps = self._context = lookback(problem)
        self._later: Sequence[Transform] = ()
        self._examined: tuple[np.ndarray, np.ndarray] | None = None  # the past of new series, and which have events

    @classmethod
    def of(cls, problem: Problem, settings: Mapping[str, Any]) -> Self:
        plain = is_plain(problem, settings) and not settings.get("first_transforms")
        return cls(problem, settings.get("clip") is not False, plain)

    def precede(self, later: Sequence[Transform], context: int) -> int:
        self._later, self._context = later, max(context, self._steps)
        return self._context

    def fit_transform(self, data: TrainingData) -> TrainingData:
        return self._learned_from(data)

    def refit_transform(self, data: TrainingData) -> TrainingData:
        return self._learned_from(data, self.level)

    def for_series(self, mapping: SeriesMapping) -> tuple[Self, TrainingData]:
        other = self._copy_for(mapping)
        mended = other._learned_from(mapping.data, remember=bool(mapping.new.all()))
        for name in self.learned:
            setattr(other, name, mapping.per_target(getattr(self, name), getattr(other, name)))
        return other, mended

    def apply(self, history: History, rng: np.random.Generator) -> tuple[History, Inverse]:
        own = rng.spawn(1)[0]
        mended, ahead = self.outlooks(history)
        changed = np.array([series for series, outlook in ahead.items() if outlook != Outlook()], int)

        def inverse(samples: np.ndarray, block: slice) -> np.ndarray:
            if self._add_zeros:
                samples = with_zeros(samples, mended.past_targets(block), self.problem, own)
            for number, window, place in zip(*in_block(changed, block, len(mended.targets)), strict=True):
                samples[window, :, :, place] = ahead[changed[number]].applied(samples[window, :, :, place], own)
            return samples

        return mended, inverse

    def recent_events(self, history: History) -> dict[int, str]:
        return {target: outlook.notice for target, outlook in self.outlooks(history)[1].items() if outlook.notice}

    @property
    def is_negligible(self) -> bool:
        """Events are too rare to bear on the ranks of the model's errors."""
        return True

    def outlooks(self, history: History) -> tuple[History, dict[int, Outlook]]:
        """The history that the model sees, and what to do with its samples, by the rows of `series_of`."""
        windows, targets = len(history.past_values), len(history.targets)
        others = np.setdiff1d(np.arange(self.problem.series), history.targets)

        def inputs(series: int) -> np.ndarray:
            window, target = divmod(series, targets)
            drivers = np.where(history.past_observed[window][:, others], history.past_values[window][:, others], np.nan)
            return np.hstack([history.past_covariates[window, :, history.targets[target]], drivers])

        raw = series_of(history)
        usual, only = np.tile(self.extremes.T, (windows, 1)), self._may_have_events(raw)
        analysis = Analysis(raw.copy(), self.problem, inputs, usual, only)
        detrended = np.zeros(targets, bool)
        for transform in self._later:
            detrended |= transform.relevels
        trained = Trained(
            *(np.tile(each, windows) for each in (self.level, self.deviation, self.volatility, detrended))
        )
        ahead = outlooks(analysis, raw, trained, self.problem, self._plain)
        series = np.array(list(ahead), int)
        return history_with(history, series, analysis.values[series]), ahead

    def _may_have_events(self, raw: np.ndarray) -> np.ndarray | bool:
        """Which series to examine. A shard's history is the past that `for_series` has just examined."""
        if self._examined is None:
            return True
        past, eventful = self._examined
        return eventful if np.array_equal(past, raw[:, -past.shape[1] :], equal_nan=True) else True

    def _learned_from(
        self, data: TrainingData, level: np.ndarray | None = None, remember: bool = False
    ) -> TrainingData:
        """Learn what is ordinary, and return the data without its events. A refit passes the `level` of its fit."""
        windows, targets = data.windows, np.array(self.problem.targets)
        drivers = np.delete(windows.values, targets, axis=1)

        def inputs(series: int) -> np.ndarray:
            changing = (each for each in windows.covariates if not each.static)
            return np.column_stack(
                [drivers, *(each.values[:, 0 if each.shared else targets[series]] for each in changing)]
            )

        raw = target_series(windows)
        analysis = Analysis(raw.copy(), self.problem, inputs)
        settle(analysis, raw, self.problem, level, self._context)
        self.volatility = largest_volatility(analysis.values, self.problem)
        self.extremes, self.level = analysis.extremes.T, latest_level(analysis.values, self.problem)
        changed = np.array(list(analysis.events), int)
        self._examined = (raw, np.isin(np.arange(len(raw)), changed)) if remember else None

        values = analysis.values[changed]
        del analysis  # it holds a copy of the whole panel, and `data_with` makes another
        mended = data_with(data, targets[changed], values)
        self.deviation = mended.whole().moments[1][targets]
        return mended
