"""Series of one period that are stamped on different days of it, such as one on Sundays and one on Wednesdays."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed, quoted
from jointcast.data.calendars import DaysOfMonth, OpeningHours, calendar_of
from jointcast.data.clock import shifted
from jointcast.data.frequency import YEAR
from jointcast.data.panel import Panel
from jointcast.io.readings import Readings
from jointcast.io.times.patterns import day_of_month, find_calendar
from jointcast.io.times.placement import fit_of
from jointcast.io.times.steps import DAY, SECOND

log = logging.getLogger(__name__)

Offsets = dict[str, dict[str, int]]

STEADY = 0.6  # the share of its times that a series has on its own day


def on_shared_days(readings: Readings, trained_on: Panel | None) -> tuple[Readings, Offsets]:
    """Move each series to the days of the longest. The offsets lead back, as a panel keeps them."""
    if len(readings.names) == 1 or (trained_on is not None and not trained_on.offsets):
        return readings, {}
    leader, own = _longest_series(readings, trained_on)
    everyone = pd.DatetimeIndex(readings.times).unique()
    if len(own) < 4 or np.count_nonzero((everyone >= own.min()) & (everyone <= own.max())) < 1.3 * len(own):
        return readings, {}
    freq = find_calendar(own)
    if freq is None or min(fit_of(own, freq)) < STEADY:
        return readings, {}

    cells = _one_value_each(readings)
    times, series = pd.DatetimeIndex(cells.times), np.asarray(cells.groups)
    months, step = _period(freq)
    clock = times.tz_localize(None)
    phases = 32 * ((clock.year * 12 + clock.month - 1) % months) + day_of_month(clock) if months else clock.asi8 % step
    counts = pd.DataFrame({"series": series, "phase": phases}).value_counts()
    usual = counts.reset_index().drop_duplicates("series").set_index("series")
    if np.any(usual["count"] < STEADY * np.bincount(series)[usual.index]) or usual["phase"].nunique() == 1:
        return readings, {}

    shared = int(usual["phase"][leader])
    offsets: Offsets = {}
    moved = times.to_series(index=range(len(times)))
    for phase, members in usual[usual["phase"] != shared].groupby("phase").groups.items():
        theirs = np.isin(series, members)
        moved[theirs] = shifted(times[theirs], _offset(phase, shared, months, step))
        offsets |= {readings.names[each]: _offset(shared, phase, months, step) for each in sorted(members)}
    log.warning(
        "Moved %s onto the times of %s, since they have the same step but are stamped elsewhere within it. Forecasts "
        "keep each series' own times. dataset.freq sets another step.",
        *(listed(offsets), quoted(readings.names[leader])),
    )
    return replace(cells, times=pd.DatetimeIndex(moved).as_unit("us")), offsets


def _longest_series(readings: Readings, trained_on: Panel | None) -> tuple[int, pd.DatetimeIndex]:
    """Its number and its times. Newer data follows a series that the run did not move."""
    seen, columns = readings.seen, readings.values.shape[1]
    if readings.groups is None:
        groups, counts = np.zeros(len(seen), dtype=int), seen.sum(0)
    else:
        groups, size = readings.groups, len(readings.names) // columns
        counts = np.stack([np.bincount(groups[column], minlength=size) for column in seen.T], axis=1).ravel()
    if trained_on is not None:
        unmoved = set(trained_on.names) - set(trained_on.offsets)
        counts = counts * [name in unmoved for name in readings.names]
    leader = int(counts.argmax())
    rows = seen[:, leader % columns] & (groups == leader // columns)
    return leader, pd.DatetimeIndex(readings.times)[rows].unique()


def _one_value_each(readings: Readings) -> Readings:
    """As a long table with one column of values, without its empty rows."""
    rows, columns = np.nonzero(readings.seen)
    series = columns if readings.groups is None else readings.groups[rows] * readings.values.shape[1] + columns
    cells = replace(readings, values=readings.values[:, :0], listed=None).taken(rows)
    return replace(cells, values=readings.values[rows, columns, None], groups=series)


def _period(freq: str) -> tuple[int, int]:
    """In months, or else as 0 and microseconds."""
    calendar = calendar_of(freq)
    months = calendar.seconds / (YEAR / 12)
    if isinstance(calendar, DaysOfMonth):
        return calendar.every, 0
    if months > 0.9 and freq.lstrip("0123456789B")[0] in "MQY":
        return round(months), 0
    if isinstance(calendar, OpeningHours):
        return 0, calendar.step * SECOND
    return 0, DAY if freq == "B" else round(calendar.seconds * SECOND)


def _offset(start: int, end: int, months: int, step: int) -> dict[str, int]:
    """From one phase to another: within the same month, quarter, year or day, or else to the nearest."""
    if months:
        return {"months": int(end // 32 - start // 32), "day": int(end % 32)}
    later = (end - start + step // 2) % step - step // 2 if step > DAY else end - start
    return {"microseconds": int(later)}
