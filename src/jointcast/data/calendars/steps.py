"""Finding the pandas alias that some times keep."""

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from jointcast.data.calendars.base import MONTHS, WEEKDAYS
from jointcast.data.calendars.months import MONTHS_IN
from jointcast.data.frequency import MICROSECONDS, fixed_alias

SECOND, HOUR, DAY = (MICROSECONDS[unit] for unit in ("s", "h", "D"))  # times are counted in microseconds
_ROUND_STEPS = np.array(
    [count * unit for unit in (SECOND, 60 * SECOND) for count in (1, 2, 3, 5, 10, 15, 20, 30)]
    + [count * HOUR for count in (1, 2, 3, 4, 6, 8, 12, 24, 168)]
    + [count * 1000 for count in (1, 2, 5, 10, 20, 50, 100, 200, 250, 500)]
)


def infer_freq(times: pd.DatetimeIndex) -> str | None:
    """The step that these times keep, allowing for gaps and a little jitter; None if they keep none."""
    times = times.unique().sort_values()
    if len(times) < 2:
        return None
    if np.median(np.diff(times.asi8)) > 0.9 * DAY:
        times = times.tz_localize(None)
        if freq := _calendar_freq(times):
            return freq
    weekly = np.mean(np.diff(times.asi8) == 7 * DAY) >= 0.9  # even if the weekday changes along the way
    step = 7 * DAY if weekly else fixed_step(times.asi8)
    if step is None:
        return None
    if step % (7 * DAY) == 0:
        return weekly_alias(step // (7 * DAY), commonest(times.day_of_week))
    if step == DAY and times.day_of_week.max() < 5 and (times[-1] - times[0]).days >= 7:
        return "B"
    return fixed_alias(step)


def weekly_alias(weeks: int, weekday: int) -> str:
    return to_offset(f"{weeks}W-{WEEKDAYS[weekday].upper()}").freqstr


def fixed_step(ticks: np.ndarray) -> int | None:
    """The step between sorted, distinct whole numbers."""
    gaps = np.diff(ticks)
    usual, finest = commonest(gaps), int(np.gcd.reduce(gaps))
    if usual == finest:
        return usual
    off_grid = np.mean((ticks - commonest(ticks % usual)) % usual != 0)
    if np.median(gaps) <= 4 * finest and np.sum(gaps % usual != 0) > max(2, 0.02 * len(gaps)):
        return finest  # a step that changes, or sparse data
    if off_grid <= 0.02:
        return usual
    for step in (round_step(float(np.median(gaps))), usual):
        distance = np.abs((ticks - phase_of(ticks, step) + step // 2) % step - step // 2)
        if np.mean(distance <= 0.15 * step) >= 0.9 and 0.7 * step <= np.median(gaps) <= 1.3 * step:
            return step
    return finest if finest == DAY or np.median(gaps) <= 4 * finest else None


def round_step(gap: float) -> int:
    """The nearest step that a person would choose."""
    return int(_ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / gap)))])


def _calendar_freq(times: pd.DatetimeIndex) -> str | None:
    """Half months, months, quarters or years."""
    days = times.normalize().unique()
    gaps, ends = np.diff(days.asi8) // DAY, days.day == days.days_in_month
    if 13 <= np.median(gaps) <= 17 and np.any(gaps % 14):
        for middle in (15, 16):
            if np.all((days.day == 1) | (days.day == middle)):
                return f"SMS-{middle}"
        return "SME-15" if np.all(ends | (days.day == 15)) else None
    if np.median(gaps) < 28:
        return None
    anchors = {"{}S": days.day == 1, "{}E": ends}
    if max(map(np.mean, anchors.values())) < 0.9:
        if np.all(gaps % commonest(gaps) == 0) and days.day.nunique() > 1:
            return None  # every 28 or 30 days, whatever the month
        anchors["B{}E"] = days.map(offsets.BMonthEnd().is_on_offset)
        anchors["B{}S"] = days.map(offsets.BMonthBegin().is_on_offset)
    anchor = max(anchors, key=lambda anchor: np.mean(anchors[anchor]))
    if np.mean(anchors[anchor]) < 0.75:
        anchor = "{}E" if days.day.min() > 20 else "{}S"
    months = np.unique(days.year * 12 + days.month).astype(np.int64)
    if len(months) < max(2, 0.9 * len(days)):
        return None
    length = int(np.gcd.reduce(np.diff(months)))
    unit = "Y" if length % 12 == 0 else "Q" if length % 3 == 0 else "M"
    month = days[0].month - 1 if unit == "Y" else (days[0].month - 1) % 3 + (9 if anchor.endswith("E") else 0)
    suffix = "" if unit == "M" else f"-{MONTHS[month]}"
    return to_offset(f"{length // MONTHS_IN[unit]}{anchor.format(unit)}{suffix}").freqstr


def phase_of(ticks: np.ndarray, step: int) -> int:
    """Where within a step the times lie: where most do, else at their mean, or on the round time close to that."""
    phases = ticks % step
    usual = commonest(phases)
    if np.mean(phases == usual) > 0.4:
        return usual
    mean = np.angle(np.exp(2j * np.pi * phases / step).mean()) / (2 * np.pi) * step
    grain = step if abs(mean) <= 0.15 * step and step <= DAY else DAY if step > DAY else max(1, step // 60)
    return round(mean / grain) * grain


def commonest(values: np.ndarray | pd.Index) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
