"""Finding the calendar that some times keep: a pattern if one fits them better than a pandas alias does."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jointcast.data.calendars import DaysOfMonth, FiscalPeriods
from jointcast.data.calendars.closures import find_opening_hours
from jointcast.data.calendars.placement import fit_of
from jointcast.data.calendars.steps import DAY, commonest, infer_freq


def find_calendar(times: pd.DatetimeIndex, expected: str | None = None) -> str | None:
    """The calendar's name. One that is `expected`, such as a saved run's, is taken on less evidence."""
    times = times.unique().sort_values()
    alias = infer_freq(times)
    if expected and (expected == alias or np.all(np.greater_equal(fit_of(times, expected), (0.9, 0.6)))):
        return expected
    if len(times) < 4 or not np.ptp(np.diff(times.asi8)):
        return alias
    if np.median(np.diff(times.asi8)) > 4 * DAY and (longer := _longer_pattern(times.tz_localize(None).normalize())):
        return longer
    hours = find_opening_hours(times)
    return hours.freq if hours else alias


def day_of_month(days: pd.DatetimeIndex) -> np.ndarray:
    """With 31 for the last day of any month."""
    return np.where(days.is_month_end, 31, days.day)


def _longer_pattern(days: pd.DatetimeIndex) -> str | None:
    """The first candidate that holds enough of the days and is the best so far by a clear margin."""
    days = days.unique()
    best, bar = None, math.prod(fit_of(days, infer_freq(days)))
    if len(days) < 4 or bar == 1:
        return None
    for name, least in (*_monthly(days), *_fiscal(days)):
        exact, filled = fit_of(days, name)
        if exact >= least and filled >= 0.7 and exact * filled > bar + 0.02:
            best, bar = name, exact * filled
    return best


def _monthly(days: pd.DatetimeIndex) -> Iterator[tuple[str, float]]:
    """Each with the share of the days that it must hold. A single day may often give way to a weekend."""
    months = np.unique(days.year * 12 + days.month - 1)
    every = commonest(np.diff(months)) if len(months) > 2 else 0
    if not every or 12 % every:
        return
    month = commonest(months % every)
    for numbers in (day_of_month(days), np.asarray(days.day)):
        counts = np.bincount(numbers)
        usual = np.flatnonzero((counts >= 3) & (counts > len(months) / 2)).tolist()
        if 0 < len(usual) <= 6 and sum(day >= 28 for day in usual) <= 1 and usual not in ([1], [31]):
            yield DaysOfMonth(tuple(usual), every, month).name, 0.5 if len(usual) == 1 else 0.6
    if days.day_of_week.nunique() == 1:
        for day in (7, 14, 21, 31, 28):
            yield DaysOfMonth((day,), every, month, days[0].day_of_week).name, 1.0


def _fiscal(days: pd.DatetimeIndex) -> Iterator[tuple[str, float]]:
    """Under the right turn of the year, every year has its steps in the same weeks."""
    gap = np.median(np.diff(days.asi8)) / (7 * DAY)
    if days.day_of_week.nunique() > 1 or gap < 4:
        return
    for later in (0, 3, 1, 4, 7, 6, 2, 5):
        for month in (11, *range(11)):
            years = FiscalPeriods((52,), days[0].day_of_week, month, later)
            weeks, counts = np.unique((days - years.times(years.numbers(days))).days // 7, return_counts=True)
            if weeks[0] == 0 and weeks[-1] < 52 and len(weeks) in (1, 2, 4, 12, 13) and counts.mean() >= 1.5:
                yield FiscalPeriods(tuple(np.diff([*weeks, 52]).tolist()), years.weekday, month, later).name, 1.0
