"""A steady trend and season, from which another forecaster forecasts the departures."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from jointcast._internal.diagnostic import Diagnostic
from jointcast.forecasters.events.curve import FEWEST_DEGREES, MULTIPLICATIVE, Curve, chosen_form
from jointcast.forecasters.events.layout import chunks, data_with, history_with, in_block, lookback, series_of
from jointcast.forecasters.forecaster import Forecaster, Wrapper
from jointcast.forecasters.postprocess.clipping import floor
from jointcast.nn.quantiles import strata
from jointcast.scores.marginal import observed_mean
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan


class Departures(NamedTuple):
    """Of the `series` that have a curve.

    Attributes:
        values: `[series, time]`, around each one's level.
        ahead: `[3, series, step]`: the curve, its variance and that of the noise.
    """

    series: np.ndarray
    values: np.ndarray
    ahead: np.ndarray


class Detrended(Wrapper):
    """Training tells which series follow a curve. The curve itself is fitted anew to each history.

    The model sees such a series as its departures from the curve, around a fixed level. Others reach it as they are.
    Every series must be a target.

    Args:
        clip: Keep a series that was never negative at or above zero.

    Attributes:
        forms: `[2, target]`: of each curve whether it is additive, multiplicative or absent, and its period.
    """

    learned = ("forms", "level", "never_negative")
    never_negative: np.ndarray

    def __init__(self, model: Forecaster, clip: bool) -> None:
        super().__init__(model)
        self._clip, self._steps = clip, lookback(self.problem)
        self.context = max(model.context, self._steps)

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self._choose(data)
        self.model.fit(self._removed_from(data), plan)

    def refit(self, data: TrainingData, plan: Plan) -> None:
        self.never_negative = self.never_negative & data.never_negative
        self.model.refit(self._removed_from(data), plan)

    def for_series(self, mapping: SeriesMapping) -> Self:
        other = self._copy_for(mapping)
        other.forms = mapping.per_target(self.forms, np.zeros((2, 1), int))
        other.level = mapping.per_target(self.level)
        other.never_negative = mapping.per_series(self.never_negative, mapping.data.never_negative)
        other.model = self.model.for_series(replace(mapping, data=other._removed_from(mapping.data)))
        other.least_history = max(self.least_history, other.model.least_history)
        return other

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        own = rng.spawn(1)[0]  # leaves the model the draws that it would have had alone
        detrended, departures = self._detrended(history)
        lowest = floor(history, self.never_negative & self._clip)
        for block, samples in self.model.blocks(detrended, count, rng):
            inside, window, place = in_block(departures.series, block, history)
            if len(inside):
                targets = departures.series[inside] % len(history.targets)
                paths = self._restored(samples[window, :, :, place], targets, departures.ahead[:, inside], own)
                samples[window, :, :, place] = np.maximum(paths, lowest[window, :, :, targets])
            yield block, samples

    def window_bytes(self, count: int) -> int:
        return self.model.window_bytes(count)

    def surrogate(self) -> Forecaster | None:
        model = self.model.surrogate()
        if model is None or not self.forms.any():
            return model
        cheap = copy.copy(self)
        cheap.model = model
        return cheap

    def diagnostics(self, history: History) -> list[Diagnostic]:
        return self.model.diagnostics(self._detrended(history)[0])

    def _choose(self, data: TrainingData) -> None:
        values, targets = data.windows.values[-self._steps :].T, np.array(self.problem.targets)
        self.forms = np.hstack([chosen_form(values[some], self.problem) for some in chunks(targets, values.shape[1])])
        self.level, self.never_negative = np.nan_to_num(observed_mean(values, (1,)))[targets], data.never_negative

    def _removed_from(self, data: TrainingData) -> TrainingData:
        targets, columns = np.flatnonzero(self.forms[0]), np.array(self.problem.targets)
        departures = self._departures(data.windows.values[:, columns[targets]].T, targets, columns[targets])
        return data_with(data, departures.series, departures.values)

    def _detrended(self, history: History) -> tuple[History, Departures]:
        """The model's history, and what is needed to put the curves back."""
        series = np.flatnonzero(np.tile(self.forms[0], len(history.past_values)))
        values = series_of(history)[series] if len(series) else np.empty((0, history.past_values.shape[1]))
        departures = self._departures(values, series % len(history.targets), series)
        return history_with(history, departures.series, departures.values).latest(self.model.context), departures

    def _departures(self, values: np.ndarray, targets: np.ndarray, series: np.ndarray) -> Departures:
        """Long `values[series, time]` are cut into stretches of the lookback, each with its own curve."""
        result, future = np.empty(values.shape), np.arange(self.problem.horizon)
        ahead, fitted = np.empty((3, len(values), len(future))), np.zeros(len(values), bool)
        for form, period, some in self._alike(targets):
            level = self.level[targets[some], None]
            for stop in range(values.shape[1], 0, -self._steps):
                rows = slice(max(0, stop - self._steps), stop)
                stretch = values[some, rows]
                curve = Curve.of(stretch, form, period)
                path, enough = curve.at(np.arange(-stretch.shape[1], 0)), curve.degrees >= FEWEST_DEGREES
                stretch = level * stretch / path if curve.multiplicative else level + stretch - path
                result[some, rows] = np.where(enough[:, None], stretch, np.nan)
                if stop == values.shape[1]:
                    ahead[:, some], fitted[some] = (curve.at(future), *curve.errors(future)), enough
        return Departures(series[fitted], result[fitted], ahead[:, fitted])

    def _alike(self, targets: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
        """Each form and period, with chunks of the places in `targets` that have it."""
        forms = self.forms[:, targets].T
        for form, period in np.unique(forms, axis=0).tolist():
            for some in chunks(np.flatnonzero((forms == (form, period)).all(1)), self._steps):
                yield form, period, some

    def _restored(
        self, samples: np.ndarray, targets: np.ndarray, ahead: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Samples `[series, sample, step]` of the departures, as those of the series.

        They get the curve's own error, and as much more as they lack of its noise: the residuals of few values are
        too small, and a model can learn them by heart.
        """
        level, by_factor = self.level[targets, None, None], (self.forms[0, targets] == MULTIPLICATIVE)[:, None, None]
        (path, lasting, noise), departures = ahead[:, :, None], (samples - level) / np.where(by_factor, level, 1)
        normal = np.broadcast_to(ndtri(strata(samples.shape[1]))[:, None], samples.shape)
        error = np.sqrt(lasting) * rng.permuted(normal[..., :1], axis=1)
        error += np.sqrt((noise - departures.var(1, keepdims=True)).clip(0)) * rng.permuted(normal, axis=1)
        return np.where(by_factor, path * np.exp(error * by_factor) * (1 + departures), path + error + departures)
