"""The periods of `every=`: calendar periods, or blocks of a fixed number of steps."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from jointcast.data.calendars import Calendar, FiscalPeriods, OpeningHours, Pattern, Regular, calendar_of
from jointcast.data.frequency import DAY
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require

log = logging.getLogger(__name__)

Every = int | str


@dataclass(frozen=True, eq=False)
class Periods:
    """The periods that a forecast's steps fall into, preceded by the complete periods of its history.

    Attributes:
        past: The panel's row at which each past period begins, and the row after the last.
        starts: The first step of the forecast in each period.
        labels: The label of each period, the past ones first.
        complete: For each of the forecast's periods, whether the forecast has all of its steps.
    """

    past: np.ndarray
    starts: np.ndarray
    labels: pd.Index
    complete: np.ndarray

    @classmethod
    def of(cls, panel: Panel, steps: int, every: Every) -> "Periods":
        """The forecast is the last `steps` rows of the panel, which has at least one before them."""
        first = panel.steps - steps
        labels = _labels(panel.columns(np.arange(0)).extended(1), first, every)
        begins = np.r_[False, labels[1:] != labels[:-1]]  # the panel's first row may lie within a period
        past, starts = np.flatnonzero(begins[: first + 1]), np.r_[0, 1 + np.flatnonzero(begins[first + 1 : -1])]
        complete = begins[first + starts] & begins[first + np.r_[starts[1:], steps]]
        periods = cls(past, starts, labels[np.r_[past[:-1], first + starts]], complete)
        periods._warn_of_incomplete(panel.index[first:], every)
        return periods

    def sum_paths(self, samples: np.ndarray) -> np.ndarray:
        """Sum `[sample, step, series]` to `[sample, period, series]`."""
        return np.add.reduceat(samples, self.starts, axis=1)

    def sum_past(self, values: np.ndarray) -> np.ndarray:
        """Sum `[time, series]` to `[period, series]`, with NaN in the forecast's periods."""
        sums = np.add.reduceat(values, self.past)[:-1]
        return np.pad(sums, ((0, len(self.starts)), (0, 0)), constant_values=np.nan)

    def _warn_of_incomplete(self, times: pd.Index, every: Every) -> None:
        spelled, stops = times.astype(str), np.r_[self.starts[1:], len(times)]
        parts = [
            " to ".join(dict.fromkeys([spelled[start], spelled[stop - 1]]))
            for start, stop in zip(self.starts[~self.complete], stops[~self.complete], strict=True)
        ]
        if parts:
            log.warning(
                "The forecast covers only part of %s of every=%s: %s. Such sums have complete=False.",
                *("a period" if len(parts) == 1 else "its first and last period", every, ", and ".join(parts)),
            )


def checked_every(every: object) -> Every | None:
    if every is None:
        return None
    text = str(every).strip()
    try:
        return int(text) if text.isdecimal() and int(text) else calendar_of(text, "every").name
    except UserError:
        raise UserError(
            f"every={every} is neither a number of steps nor a period. Write it as 7, D, W, W-SAT, MS, QS or YS."
        ) from None


def _labels(panel: Panel, first: int, every: Every) -> pd.Index:
    """The label of each row's period, as pandas' `resample` gives it. `first` is the forecast's first row."""
    if isinstance(every, int):
        rows, size = np.arange(panel.steps), min(every, panel.steps)
        return panel.index[np.maximum(0, rows - (rows - first) % size)]
    if panel.times is None:
        raise UserError(f"every={every} needs data with times, and this has none. Give a number of steps, as every=7.")
    period, times = calendar_of(every), panel.times
    _check_lengths(panel, period, every)
    if isinstance(period, Pattern):
        return period.times(period.numbers(times), times.tz).as_unit(times.unit)
    clock, summer = times.tz_localize(None), np.ones(len(times), bool)
    labels = clock.floor(every) if period.seconds < DAY else _anchored_labels(clock, first, every)
    if times.tz and period.seconds <= 3600:  # the hour that a clock change repeats is two periods
        summer = np.array([bool(time.dst()) for time in times])
    return labels.tz_localize(times.tz, ambiguous=summer, nonexistent="shift_forward").as_unit(times.unit)


def _anchored_labels(clock: pd.DatetimeIndex, first: int, every: str) -> pd.DatetimeIndex:
    """Label each time with its period. A multiple such as `2W` is counted from the week of the row `first`."""
    offset = to_offset(every)
    sizes = pd.Series(0, clock).resample(offset.base).size()
    units = np.arange(len(sizes)).repeat(sizes)
    named_by_end = pd.Grouper(freq=offset.base).label == "right"
    named = units - (units - units[first]) % offset.n + (offset.n - 1) * named_by_end
    distinct, codes = np.unique(named, return_inverse=True)
    return pd.DatetimeIndex([sizes.index[0] + int(count) * offset.base for count in distinct])[codes]


def _check_lengths(panel: Panel, period: Regular | Pattern, every: str) -> None:
    step = _open_seconds(panel.calendar)
    steps = _open_seconds(period) / step
    require(steps > 0.99, f"every={every} is shorter than the data's step, {panel.freq}. Choose a longer period.")
    if step > DAY and abs(steps - round(steps)) > 0.02 and not isinstance(period, FiscalPeriods):
        log.warning(
            "Steps of %s straddle the periods of every=%s. Each counts wholly in the period of its date.",
            *(panel.freq, every),
        )


def _open_seconds(calendar: Calendar) -> float:
    """The length of a step, without the closed hours after it."""
    if isinstance(calendar, OpeningHours):
        return calendar.step
    return DAY if calendar == Regular("B") else calendar.seconds
