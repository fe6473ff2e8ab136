"""Each time's row on a calendar."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from jointcast.data.calendars import OpeningHours, Pattern, calendar_of
from jointcast.data.calendars.months import MONTHS_IN
from jointcast.data.calendars.steps import DAY, SECOND, infer_freq, phase_of, weekly_alias
from jointcast.data.frequency import MICROSECONDS
from jointcast.errors import require

CLOSED = -1


@dataclass(frozen=True)
class Placement:
    """Time `i` belongs in row `rows[i]` of the grid that begins at `first`, unless that is `CLOSED`."""

    rows: np.ndarray
    first: pd.Timestamp
    freq: str

    def grid(self) -> pd.DatetimeIndex:
        return calendar_of(self.freq).range(self.first, int(self.rows.max()) + 1)


def place(times: pd.DatetimeIndex, freq: str, floor: bool = False) -> Placement:
    """Put each time on its nearest step or, with `floor`, on the step that it falls in. Builds no grid."""
    times = (times if is_subdaily(freq) else times.tz_localize(None)).as_unit("us")
    if isinstance(calendar := calendar_of(freq), Pattern):
        return _place_in_pattern(times, calendar, floor)
    offset = to_offset(freq)
    ticks, name = times.asi8, offset.rule_code.split("-")[0]
    if name.removeprefix("B") in ("MS", "ME", "QS", "QE", "YS", "YE"):
        return _place_in_months(times, offset)
    if name == "B" and offset.n == 1:
        days = place(times, "D", floor)
        dates = np.datetime64(days.first.date()) + days.rows
        is_open = floor | np.is_busday(dates)  # with `floor`, a weekend belongs to its Friday
        first = np.busday_offset(dates[is_open].min(initial=dates.max()), 0, roll="backward")
        rows = np.busday_count(first, np.busday_offset(dates, 0, roll="backward"))
        return Placement(np.where(is_open, rows, CLOSED), days.first + (first - dates.min()), freq)
    if name != "W" and name not in MICROSECONDS:
        require(  # pandas builds such a grid one step at a time
            (times.max() - times.min()).total_seconds() < 200_000 * calendar.seconds,
            f"From {times.min()} to {times.max()} are too many steps of {freq}. Set dataset.start or dataset.end.",
        )
        grid = pd.date_range(offset.rollback(times.min()), times.max(), freq=offset, unit="us")
        return Placement(grid.searchsorted(times, side="right") - 1, grid[0], freq)

    step = offset.n * MICROSECONDS.get(name, 7 * DAY)
    shift = 0 if times.tz is None else int(times[0].utcoffset().total_seconds()) * SECOND
    if floor and not (len(ticks) > 1 and np.all(ticks % step == ticks[0] % step)):
        phase = -shift if name != "W" else _week_start(times, offset)
        rows = (ticks - phase + (step - DAY if name == "W" else 0)) // step  # pandas names a week by its last day
    else:
        phase = phase_of(ticks, step)
        rows = (ticks - phase + step // 2) // step
    first = pd.Timestamp(np.datetime64(int(phase + rows.min() * step), "us"))
    if name == "W":  # a weekly step follows the data's own weekday
        freq = weekly_alias(offset.n, first.day_of_week)
    return Placement(
        rows - rows.min(), first if times.tz is None else first.tz_localize("UTC").tz_convert(times.tz), freq
    )


def place_periods(times: pd.DatetimeIndex, fiscal: str, freq: str) -> Placement:
    """One step of `freq` for each fiscal period, wherever the weeks make it end."""
    periods, chosen = place(times, fiscal), calendar_of(freq)
    if "W" in freq or freq.endswith("D"):
        return replace(place(pd.DatetimeIndex([periods.first]), freq), rows=periods.rows)
    nearest = chosen.range((periods.first - pd.Timedelta(seconds=chosen.seconds / 2)).normalize(), 1)[0]
    return Placement(periods.rows, nearest, freq)


def fit_of(times: pd.DatetimeIndex, freq: str | None) -> tuple[float, float]:
    """The share of these distinct times that are steps of a calendar, and the share of its steps that they fill."""
    if freq is None:
        return 0.0, 0.0
    placement = place(times, freq)
    rows = placement.rows[placement.rows != CLOSED]
    if not len(rows) or rows.max() > 50 * len(times):
        return 0.0, 0.0
    exact = times.tz_localize(None).isin(placement.grid().tz_localize(None))
    return float(exact.mean()), len(np.unique(rows)) / (rows.max() + 1)


def evenness(times: pd.DatetimeIndex) -> float:
    """The share of their grid that these times fill."""
    freq = infer_freq(times)
    return 0.0 if freq is None else times.nunique() / (place(times, freq).rows.max() + 1)


def is_subdaily(freq: str) -> bool:
    if isinstance(calendar := calendar_of(freq), Pattern):
        return isinstance(calendar, OpeningHours) and calendar.step * SECOND < DAY
    return isinstance(to_offset(freq), offsets.Tick) and not freq.endswith("D")


def _place_in_pattern(times: pd.DatetimeIndex, calendar: Pattern, floor: bool) -> Placement:
    clock = times.tz_localize(None)
    if isinstance(calendar, OpeningHours):
        step = np.timedelta64(calendar.step * SECOND, "us")
        whole_days = calendar.step * SECOND == DAY and not np.any(calendar.slots % calendar.step)
        clock = clock if floor or whole_days else clock + step // 2
        numbers = calendar.numbers(clock)
        is_open = np.asarray(clock - calendar.times(numbers) < step)
    else:
        numbers, is_open = calendar.numbers(clock), np.ones(len(clock), dtype=bool)
        if not floor:
            numbers += calendar.times(numbers + 1) - clock < clock - calendar.times(numbers)
    first = numbers[is_open].min(initial=numbers.max(), keepdims=True)
    return Placement(np.where(is_open, numbers - first, CLOSED), calendar.times(first, times.tz)[0], calendar.name)


def _week_start(times: pd.DatetimeIndex, offset: offsets.Week) -> int:
    return int(offset.rollforward(times.min().normalize()).as_unit("us").asm8.astype(np.int64))


def _place_in_months(times: pd.DatetimeIndex, offset: offsets.BaseOffset) -> Placement:
    name = offset.rule_code.split("-")[0].removeprefix("B")
    length = offset.n * MONTHS_IN[name[0]]
    earliest = times.min().normalize()
    if name[1] == "S":
        first = offset.rollback(earliest + offsets.MonthEnd(0))
    else:
        first = offset.rollforward(earliest.replace(day=1))
    months = np.asarray((times.year - first.year) * 12 + times.month - first.month, dtype=np.int64)
    rows = months // length if name[1] == "S" else -(-months // length)
    return Placement(rows, first, offset.freqstr)
