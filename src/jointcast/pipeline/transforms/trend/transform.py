"""Taking a steady trend and season out of the series that follow one. See docs/models/pipeline.md."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from jointcast.nn.quantiles import strata
from jointcast.pipeline.transforms.base import Inverse, Transform, is_plain
from jointcast.pipeline.transforms.layout import chunks, data_with, history_with, in_block, lookback, series_of
from jointcast.pipeline.transforms.trend.curve import FEWEST_DEGREES, MULTIPLICATIVE, Curve, chosen_form, persistence_of
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History


class Departures(NamedTuple):
    """The departures from their curves of the `series` that have one.

    Attributes:
        values: `[series, time]`, around each one's level.
        ahead: `[3, series, step]`: the curve, its variance and that of the noise.
    """

    series: np.ndarray
    values: np.ndarray
    ahead: np.ndarray


class Trend(Transform):
    """Training tells which series follow a curve. The curve itself is fitted anew to each history.

    The model sees such a series as its departures from the curve, around a fixed level. Others reach it as they are.

    Attributes:
        forms: `[2, target]`: each curve's form (none, additive or multiplicative) and its period.
        persistence: `[target]`: the share of a departure that is left a step later, or zero if they are white noise.
    """

    setting = "events"
    learned = ("forms", "level", "persistence")

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._steps = lookback(problem)

    @classmethod
    def of(cls, problem: Problem, settings: Mapping[str, Any]) -> Self | None:
        """A curve would mistake the effects of inputs for a trend."""
        return cls(problem) if is_plain(problem, settings) else None

    def precede(self, later: Sequence[Transform], context: int) -> int:
        return max(context, self._steps)

    def fit_transform(self, data: TrainingData) -> TrainingData:
        values, targets = data.windows.values[-self._steps :].T, np.array(self.problem.targets)
        self.forms = np.hstack([chosen_form(values[some], self.problem) for some in chunks(targets, values.shape[1])])
        self.level = np.nan_to_num(observed_mean(values, (1,)))[targets]
        self.persistence, (curved,) = np.zeros(len(targets)), np.nonzero(self.forms[0])
        removed = self._removed_from(data)
        self.persistence[curved] = persistence_of(removed.windows.values[-self._steps :, targets[curved]].T)
        return removed

    def refit_transform(self, data: TrainingData) -> TrainingData:
        """The forms and levels stay, since the model has learned the series at those levels."""
        return self._removed_from(data)

    def for_series(self, mapping: SeriesMapping) -> tuple[Self, TrainingData]:
        """A new series gets no curve."""
        other = self._copy_for(mapping)
        other.forms = mapping.per_target(self.forms, np.zeros((2, 1), int))
        other.level, other.persistence = mapping.per_target(self.level), mapping.per_target(self.persistence)
        return other, other._removed_from(mapping.data)

    def apply(self, history: History, rng: np.random.Generator) -> tuple[History, Inverse]:
        own, targets = rng.spawn(1)[0], len(history.targets)
        series = np.flatnonzero(np.tile(self.forms[0], len(history.past_values)))
        values = series_of(history)[series] if len(series) else np.empty((0, history.past_values.shape[1]))
        series, departures, ahead = self._departures(values, series % targets, series)

        def inverse(samples: np.ndarray, block: slice) -> np.ndarray:
            inside, window, place = in_block(series, block, targets)
            if len(inside):
                paths = samples[window, :, :, place]
                samples[window, :, :, place] = self._restored(paths, series[inside] % targets, ahead[:, inside], own)
            return samples

        return history_with(history, series, departures), inverse

    @property
    def relevels(self) -> np.ndarray:
        return self.forms[0] > 0

    @property
    def is_negligible(self) -> bool:
        return not self.forms.any()

    def _removed_from(self, data: TrainingData) -> TrainingData:
        targets, columns = np.flatnonzero(self.forms[0]), np.array(self.problem.targets)
        departures = self._departures(data.windows.values[:, columns[targets]].T, targets, columns[targets])
        return data_with(data, departures.series, departures.values)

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
        """Put the curve back into samples `[series, sample, step]` of the departures, with the curve's own error.

        Samples whose variance is below that of the curve's noise get the difference too, since a model can overfit
        the departures of a short series. Where departures persist, the last one tells much of the next: both errors
        then start near zero and grow, as those of an autoregression do.
        """
        level, by_factor = self.level[targets, None, None], (self.forms[0, targets] == MULTIPLICATIVE)[:, None, None]
        (path, lasting, noise), departures = ahead[:, :, None], (samples - level) / np.where(by_factor, level, 1)
        growth = 1 - self.persistence[targets, None, None] ** (2 * np.arange(1, samples.shape[2] + 1))
        lasting, noise = lasting * growth, noise * growth
        normal = np.broadcast_to(ndtri(strata(samples.shape[1]))[:, None], samples.shape)
        error = np.sqrt(lasting) * rng.permuted(normal[..., :1], axis=1)
        error += np.sqrt((noise - departures.var(1, keepdims=True)).clip(0)) * rng.permuted(normal, axis=1)
        return np.where(by_factor, path * np.exp(error * by_factor) * (1 + departures), path + error + departures)
