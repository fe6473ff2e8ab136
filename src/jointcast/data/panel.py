"""The one form that all data takes."""

import hashlib
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed
from jointcast.data.calendars import Calendar, Counted, Regular, calendar_of
from jointcast.data.clock import clock_shifts, zone_name
from jointcast.data.covariates import Covariate
from jointcast.data.schema import Schema
from jointcast.errors import require


@dataclass(frozen=True, eq=False)
class Panel:
    """Many series on one calendar.

    Attributes:
        values: `[time, series]` in float64, NaN where a value is missing.
        names: One distinct name per series.
        times: The time of each row, if known.
        freq: The name of the calendar, often a pandas alias; known exactly when `times` is.
        breaks: The rows at which a new contiguous segment begins. No window crosses one.
        counter: Without times, how the file numbers its steps, if it does.
        offsets: By name, how `clock.shifted` gives the times of the series that have another day in each step.
        covariates: By name, the further columns that a task asked for.
        spans: `[2, series]`: the first row that the table lists for each series, and the row after its last.
            So a series that has ended differs from one whose values are missing. None if all span the whole panel.
        schema: How its table was read, if it came from one.
    """

    values: np.ndarray
    names: tuple[str, ...]
    times: pd.DatetimeIndex | None = None
    freq: str | None = None
    breaks: tuple[int, ...] = ()
    counter: Counted | None = None
    offsets: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    spans: np.ndarray | None = None
    schema: Schema = field(default_factory=Schema)

    @property
    def steps(self) -> int:
        return self.values.shape[0]

    @property
    def series(self) -> int:
        return self.values.shape[1]

    @property
    def calendar(self) -> Calendar:
        return calendar_of(self.freq) if self.freq else self.counter or Counted()

    @property
    def index(self) -> pd.Index:
        """What the user calls each row: its time, else the file's number for it, else its position."""
        counter = self.counter or Counted()
        return counter.range(counter.first, self.steps) if self.times is None else self.times

    @cached_property
    def clock_shifts(self) -> np.ndarray | None:
        """By how many rows clock changes have put local time forward at each row, if they have."""
        return clock_shifts(self.times, self.calendar.seconds) if isinstance(self.calendar, Regular) else None

    @property
    def labelling(self) -> dict[str, Any] | None:
        """What names the steps, and where series begin and end: all that the values' fingerprint leaves out."""
        zone = zone_name(self.times)
        facts = {
            "zone": zone != "UTC" and zone,
            "counter": self.counter not in (None, Counted()) and astuple(self.counter or Counted()),
            "offsets": {name: dict(offset) for name, offset in self.offsets.items()},
            "spans": self.spans is not None and hashlib.sha256(self.spans.astype("<i8").tobytes()).hexdigest(),
        }
        return {key: fact for key, fact in facts.items() if fact} or None

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the series, whatever file they came from. Each covariate has one of its own.

        Last rows that are there only for their covariates do not count.
        """
        varying = self.times is not None and not all(covariate.static for covariate in self.covariates.values())
        if varying and 0 < (steps := filled_steps(self.values)) < self.steps:
            return self.rows(0, steps).fingerprint
        first_times = None if self.times is None else [self.times[row].isoformat() for row in (0, *self.breaks)]
        digest = hashlib.sha256(repr((self.values.shape, self.names, first_times, self.freq, self.breaks)).encode())
        for start in range(0, self.steps, 64):
            rows = self.values[start : start + 64]
            digest.update(np.where(np.isnan(rows), np.nan, rows + 0.0).astype("<f8").tobytes())  # one NaN, one zero
        return digest.hexdigest()[:16]

    def label(self, row: int) -> str:
        """A row's time or number, as messages show it."""
        return self.index[[row]].astype(str)[0]

    def rows(self, start: int, stop: int) -> "Panel":
        """The rows `start` to `stop - 1`, without a copy."""
        times = None if self.times is None else self.times[start:stop]
        breaks = tuple(row - start for row in self.breaks if start < row < stop)
        counter = self.counter and Counted(self.counter.first + start * self.counter.stride, self.counter.stride)
        values, covariates = self.values[start:stop], {name: c.rows(start, stop) for name, c in self.covariates.items()}
        spans = None if self.spans is None else (self.spans - start).clip(0, len(values))
        return replace(
            self, values=values, times=times, breaks=breaks, counter=counter, covariates=covariates, spans=spans
        )

    def columns(self, columns: np.ndarray) -> "Panel":
        """These series, in this order."""
        return replace(
            self,
            values=self.values.take(columns, axis=1),
            names=tuple(self.names[column] for column in columns),
            covariates={name: covariate.columns(columns) for name, covariate in self.covariates.items()},
            spans=None if self.spans is None else self.spans[:, columns],
        )

    def with_covariates_of(self, names: tuple[str, ...]) -> "Panel":
        """Those of these names that are whole series leave the panel, and all other series share them."""
        moved = {name: self.names.index(name) for name in names if name in self.names and name not in self.covariates}
        if not moved:
            return self
        require(
            len(moved) < self.series, f"task.past names every series, {listed(moved)}, so none is left to forecast."
        )
        covariates = {name: Covariate(self.values[:, [column]]) for name, column in moved.items()}
        rest = self.columns(np.setdiff1d(np.arange(self.series), list(moved.values())))
        return replace(rest, covariates={**rest.covariates, **covariates})

    def extended(self, steps: int) -> "Panel":
        """This panel followed by `steps` empty rows, at the calendar's next steps."""
        values = np.concatenate([self.values, np.full((steps, self.series), np.nan)])
        times = self.times
        if times is not None:
            times = times.append(self.calendar.range(times[-1], steps + 1)[1:].as_unit(times.unit))
        covariates = {name: covariate.extended(steps) for name, covariate in self.covariates.items()}
        return replace(self, values=values, times=times, covariates=covariates)


def filled_steps(values: np.ndarray) -> int:
    """The rows up to the last that holds a value."""
    return int(np.flatnonzero(~np.isnan(np.fmax.reduce(values, axis=1))).max(initial=-1)) + 1


def position_names(count: int) -> tuple[str, ...]:
    """Names for series that come without any."""
    return tuple(f"series_{index}" for index in range(count))
