"""The forecaster that takes the events out of another's data, and puts those that last into its forecasts."""

from dataclasses import replace
from typing import Self

import numpy as np

from jointcast._internal.diagnostic import Diagnostic
from jointcast.forecasters.events.analysis import Analysis
from jointcast.forecasters.events.detrended import Detrended
from jointcast.forecasters.events.layout import data_with, history_with, in_block, lookback, series_of
from jointcast.forecasters.events.novelty import largest_unrest
from jointcast.forecasters.events.outlook import Outlook, Trained, latest_level, outlooks, settle
from jointcast.forecasters.forecaster import Forecaster, Wrapper
from jointcast.forecasters.postprocess.clipping import floor
from jointcast.forecasters.postprocess.intermittency import with_zeros
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan


class Intervened(Wrapper):
    """Series without an event reach the model as they are, and their samples are the model's own.

    Args:
        clip: Keep a series that was never negative at or above zero.

    Attributes:
        extremes: `[kind, target]`, the largest that were ordinary in training.
        level, deviation, unrest: As in `Trained`.
    """

    learned = ("extremes", "level", "deviation", "unrest", "never_negative")

    def __init__(self, model: Forecaster, clip: bool) -> None:
        super().__init__(model)
        self._clip, self.context = clip, max(model.context, lookback(self.problem))
        self._examined: tuple[np.ndarray, np.ndarray] | None = None  # the past of new series, and which have events

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self.model.fit(self._learned_from(data), plan)

    def refit(self, data: TrainingData, plan: Plan) -> None:
        self.model.refit(self._learned_from(data, self.level), plan)

    def for_series(self, mapping: SeriesMapping) -> Self:
        other = self._copy_for(mapping)
        mended = other._learned_from(mapping.data, remember=bool(mapping.new.all()))
        other.model = self.model.for_series(replace(mapping, data=mended))
        other.least_history = max(self.least_history, other.model.least_history)
        for name in ("extremes", "level", "deviation", "unrest"):
            setattr(other, name, mapping.per_target(getattr(self, name), getattr(other, name)))
        other.never_negative = mapping.per_series(self.never_negative, other.never_negative)
        return other

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        own = rng.spawn(1)[0]  # leaves the model the draws that it would have had alone
        mended, ahead = self.outlooks(history)
        changed = np.array([series for series, outlook in ahead.items() if outlook != Outlook()], int)
        lowest = floor(history, self.never_negative & self._clip)
        for block, samples in self.model.blocks(mended.latest(self.model.context), count, rng):
            if self._clip:
                samples = with_zeros(samples, mended.past_targets(block), self.problem, own)
            for number, window, place in zip(*in_block(changed, block, history), strict=True):
                paths = ahead[changed[number]].applied(samples[window, :, :, place], own)
                samples[window, :, :, place] = np.maximum(paths, lowest[window, ..., block][..., place])
            yield block, samples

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
        detrended = self.model.forms[0] > 0 if isinstance(self.model, Detrended) else np.zeros(targets, bool)
        trained = Trained(*(np.tile(each, windows) for each in (self.level, self.deviation, self.unrest, detrended)))
        ahead = outlooks(analysis, raw, trained, self.problem)
        series = np.array(list(ahead), int)
        return history_with(history, series, analysis.values[series]), ahead

    def window_bytes(self, count: int) -> int:
        return self.model.window_bytes(count)

    def surrogate(self) -> Forecaster | None:
        """The model's own: events are too rare to bear on the ranks of its errors."""
        return self.model.surrogate()

    def diagnostics(self, history: History) -> list[Diagnostic]:
        return self.model.diagnostics(self.outlooks(history)[0].latest(self.model.context))

    def _may_have_events(self, raw: np.ndarray) -> np.ndarray | bool:
        """A shard of new series is forecast from the very past that has just been examined."""
        if self._examined is None:
            return True
        past, eventful = self._examined
        return eventful if np.array_equal(past, raw[:, -past.shape[1] :], equal_nan=True) else True

    def _learned_from(
        self, data: TrainingData, level: np.ndarray | None = None, remember: bool = False
    ) -> TrainingData:
        """Note what is ordinary, and return the data without its events. A refit keeps to the `level` that it had."""
        windows, targets = data.windows, np.array(self.problem.targets)
        drivers = np.delete(windows.values, targets, axis=1)

        def inputs(series: int) -> np.ndarray:
            changing = (each for each in windows.covariates if not each.static)
            return np.column_stack(
                [drivers, *(each.values[:, 0 if each.shared else targets[series]] for each in changing)]
            )

        raw = windows.values[:, targets].T
        analysis = Analysis(raw.copy(), self.problem, inputs)
        settle(analysis, raw, self.problem, level, self.context)
        changed = np.array(list(analysis.events), int)
        self._examined = (raw, np.isin(np.arange(len(raw)), changed)) if remember else None
        mended = data_with(data, targets[changed], analysis.values[changed])
        self.unrest = largest_unrest(analysis.values, self.problem)
        self.extremes, self.level = analysis.extremes.T, latest_level(analysis.values, self.problem)
        self.deviation, self.never_negative = mended.whole().moments[1][targets], data.never_negative
        return mended
