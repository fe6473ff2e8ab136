"""Taking the effects of dates out of the series. See docs/models/pipeline.md."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from jointcast.data.frequency import DAY, YEAR
from jointcast.data.holidays import is_holidays
from jointcast.pipeline.forecaster import State, nested, unnested
from jointcast.pipeline.transforms.base import Inverse, Shares, Transform
from jointcast.pipeline.transforms.calendar.estimation import HOURLY, YEARLY, Common, Estimator, hours_of
from jointcast.pipeline.transforms.calendar.terms import LONG_STEP, Family, families, holidays_in
from jointcast.pipeline.transforms.calendar.yearly import TIME_OF_YEAR, harmonics
from jointcast.pipeline.transforms.effect import SHUT, Effect
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData, spread_evenly
from jointcast.tasks.windows import History

FEWEST_DAYS, FEWEST_STEPS = 28, 12
YEARS, LONG_YEARS = 6, 20  # that are learned from, with steps of up to two weeks and with longer ones
CELLS = 500_000  # that are estimated at a time. The first so many also give what the panel has in common.
LARGEST_PROFILE = 2.0  # of the logarithm


class CalendarEffects(Transform):
    """The model sees each series as it would have been on ordinary days. The inverse adds the effects of the dates.

    Attributes:
        step: The mean length of a step in days, and 1 if that is less. 0 if nothing was learned.
        table: Sparse, `[series, column]`: the `doubts` of `Estimates`, and then its `coefficients`.
    """

    setting = "calendar_effects"
    revision = 3
    outermost = True
    learned = ("step", "multiplies", "unit")

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        known = [feature.name for feature in problem.features("known")]
        self._places = list(filter(is_holidays, known))
        self.reads = ("known",) if known and known == self._places else ()

    @classmethod
    def of(cls, problem: Problem, settings: Mapping[str, Any]) -> Self | None:
        return None if problem.follows_drivers else cls(problem)

    def fit_transform(self, data: TrainingData) -> TrainingData:
        self.step, self.holidays, self.common = 0.0, {}, Common.empty(0)
        self.table, self.multiplies, self.unit = csr_array((0, 0)), np.zeros(0, bool), np.zeros(0)
        if data.windows.dates is None or data.train_end < FEWEST_STEPS:
            return data
        dates = data.windows.dates[: data.train_end]
        if dates[-1].sum() - dates[0, 0] < FEWEST_DAYS:
            return data
        self.step = float(dates[:, 1].mean())
        first, last = data.windows.dates[self._rows(data), 0][[0, -1]]
        self.holidays = holidays_in(self._places, int(first), int(last) + 1)
        self._estimate(data, np.array(self.problem.targets), None)
        return self._removed_from(data)

    def for_series(self, mapping: SeriesMapping) -> tuple[Self, TrainingData]:
        """A new series has the panel's effects, moved as far as its own values speak against them."""
        other = self._copy_for(mapping)
        if not self.step:
            return other, mapping.data
        other._estimate(mapping.data, mapping.targets[mapping.new], self.common)
        rows = np.where(mapping.columns < 0, mapping.fitted.series + np.arange(len(mapping.columns)), mapping.columns)
        other.table = vstack([self.table, other.table], format="csr")[rows]
        other.multiplies = mapping.per_series(self.multiplies, other.multiplies)
        other.unit = mapping.per_series(self.unit, other.unit)
        return other, other._removed_from(mapping.data)

    def apply(self, history: History, rng: np.random.Generator) -> tuple[History, Inverse]:
        if self.is_negligible or not history.future_dates.size:
            return history, lambda samples, block: samples
        effect = self._effect(np.concatenate([history.past_dates, history.future_dates], 1))
        effect = replace(effect, doubt=self._doubt(history.future_dates))
        return effect.applied_to(history, self.problem.week_or_season)

    def explain(self, history: History, before: np.ndarray, inner: Shares) -> Shares:
        if self.is_negligible or not (dates := history.future_dates).size:
            return inner
        return inner | self._effect(dates).shares(self._parts(dates), before, history.targets)

    @property
    def is_negligible(self) -> bool:
        return not self.table.nnz

    @property
    def coefficients(self) -> csr_array:
        return self.table[:, len(self.common.shut) :]

    def state(self) -> State:
        table = self.table.tocoo()
        own = {"values": table.data, "places": np.array(table.coords), "shape": np.array(table.shape)}
        own["holidays"] = np.frombuffer(json.dumps(self.holidays).encode(), np.uint8)
        return super().state() | own | nested("common", self.common._asdict())

    def load_state(self, state: State) -> None:
        super().load_state(state)
        self.step, self.holidays = float(self.step), json.loads(state["holidays"].tobytes())
        self.table = csr_array((state["values"], tuple(state["places"])), tuple(state["shape"]))
        self.common = Common(**unnested("common", state))

    def _rows(self, data: TrainingData) -> slice:
        days = np.asarray(data.windows.dates)[: data.train_end, 0]
        years = YEARS if self.step < LONG_STEP else LONG_YEARS
        return slice(int(np.argmax(days > days[-1] - years * YEAR / DAY)), data.train_end)

    def _estimate(self, data: TrainingData, series: np.ndarray, common: Common | None) -> None:
        """Set the effects of these series, and give the others none."""
        rows, count = self._rows(data), self.problem.series
        yearly = self.step < LONG_STEP and (self.step == 1 or self.problem.season * self.step < YEAR / DAY / 2)
        estimator = Estimator(np.asarray(data.windows.dates)[rows], self.step, self.holidays, yearly, data.shifted)
        size = max(50, CELLS // max(100, rows.stop - rows.start))
        sample = spread_evenly(series, size)
        rest = np.setdiff1d(series, sample)
        chunks = [sample, *(rest[start : start + size] for start in range(0, len(rest), size))]

        self.multiplies, self.unit, tables = np.ones(count, bool), np.ones(count), []
        for chunk in filter(len, chunks):
            estimates, common = estimator(np.ascontiguousarray(data.windows.values[rows, chunk].T), common)
            self.common, self.multiplies[chunk], self.unit[chunk] = common, estimates.multiplies, estimates.unit
            tables.append(csr_array(np.hstack([estimates.doubts, estimates.coefficients], dtype=np.float32)))
        places = np.full(count, len(series))
        places[np.concatenate(chunks)] = np.arange(len(series))
        none = csr_array((1, 2 * len(self.common.shut) - YEARLY.start), dtype=np.float32)
        self.table = vstack([*tables, none], format="csr")[places]

    def _removed_from(self, data: TrainingData) -> TrainingData:
        dates = data.windows.dates
        return data if self.is_negligible or dates is None else self._effect(dates).removed_from(data)

    def _effect(self, dates: np.ndarray) -> Effect:
        """At `dates[..., 2]`."""
        first, length, places = _distinct(dates)
        by_step = self._design(first, length) @ self.coefficients[:, : YEARLY.start].T
        size = self._by_hour(by_step.toarray()[places], dates)
        if self.coefficients[:, YEARLY].nnz:
            size += self._yearly(first, length)[places]
        return Effect(size, self.multiplies, self.unit)

    def _doubt(self, dates: np.ndarray) -> np.ndarray:
        first, length, places = _distinct(dates)
        variances = self._design(first, length) @ self.table[:, : len(self.common.shut)].power(2).T
        return np.sqrt(variances.toarray()[places])

    def _design(self, first: np.ndarray, length: np.ndarray) -> csr_array:
        return hstack([_design(each) for each in families(first, length, self.step, self.holidays)], format="csr")

    def _parts(self, dates: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        (first, length, places), start = _distinct(dates), 0
        for family in families(first, length, self.step, self.holidays):
            own = self.coefficients[:, start : (start := start + len(family.odds))]
            size = self._by_hour((_design(family) @ own.T).toarray()[places], dates)
            names = np.broadcast_to(family.names, first.shape)[places]
            for name in np.unique(names[size.any(-1)]):
                yield str(name), size * (names == name)[..., None]
        yield TIME_OF_YEAR, self._yearly(first, length)[places]

    def _by_hour(self, size: np.ndarray, dates: np.ndarray) -> np.ndarray:
        if not (shapes := self.coefficients[:, HOURLY]).nnz:
            return size
        return np.where(size < SHUT / 2, size, size * (1 + shapes.T.toarray()[hours_of(dates)]))

    def _yearly(self, first: np.ndarray, length: np.ndarray) -> np.ndarray:
        profile = harmonics(first + length / 2) @ self.coefficients[:, YEARLY].T.toarray()
        bound = np.where(self.multiplies, LARGEST_PROFILE, np.inf)
        return profile.clip(-bound, bound)


def _distinct(dates: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first day and the length of the distinct steps, and the place of each date among them."""
    first, found, places = np.unique(np.floor(dates[..., 0]).astype(int), return_index=True, return_inverse=True)
    return first, dates[..., 1].ravel()[found].astype(int), places.reshape(dates.shape[:-1])


def _design(family: Family) -> csr_array:
    steps = np.flatnonzero(family.labels >= 0)
    values = np.broadcast_to(family.values, family.labels.shape)[steps]
    return csr_array((values, (steps, family.labels[steps])), (len(family.labels), len(family.odds)))
