"""Finding the step of some times, and each time's place on the grid of that step."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

SECOND = 1_000_000  # times are counted in microseconds
HOUR = 3600 * SECOND
DAY = 24 * HOUR
_UNITS = {"D": DAY, "h": HOUR, "min": 60 * SECOND, "s": SECOND, "ms": 1000, "us": 1}
_ROUND_STEPS = np.array(
    [count * unit for unit in (SECOND, 60 * SECOND) for count in (1, 2, 3, 5, 10, 15, 20, 30)]
    + [count * HOUR for count in (1, 2, 3, 4, 6, 8, 12, 24, 168)]
    + [count * 1000 for count in (1, 2, 5, 10, 20, 50, 100, 200, 250, 500)]
)
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12}
_MONTH_CODES = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DAY_CODES = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


@dataclass(frozen=True)
class Placement:
    """Time `i` belongs in row `rows[i]` of the grid that begins at `first`."""

    rows: np.ndarray
    first: pd.Timestamp
    freq: str

    def grid(self) -> pd.DatetimeIndex:
        steps = int(self.rows.max()) + 1
        if self.freq == "B":  # pandas builds business days one by one
            days = pd.date_range(self.first, periods=steps * 7 // 5 + 7, freq="D", unit="us")
            return days[days.day_of_week < 5][:steps]
        return pd.date_range(self.first, periods=steps, freq=self.freq, unit="us")


def infer_freq(times: pd.DatetimeIndex) -> str | None:
    """The step that these times keep, allowing for gaps and a little jitter; None if they keep none."""
    times = times.unique().sort_values()
    if len(times) < 2:
        return None
    if np.median(np.diff(times.asi8)) > 0.9 * DAY:
        times = times.tz_localize(None)
        if freq := _calendar_freq(times):
            return freq
    step = fixed_step(times.asi8)
    if step is None:
        return None
    if step % (7 * DAY) == 0:
        return to_offset(f"{step // (7 * DAY)}W-{_DAY_CODES[_commonest(times.day_of_week)]}").freqstr
    if step == DAY and times.day_of_week.max() < 5 and (times[-1] - times[0]).days >= 7:
        return "B"
    unit = next(unit for unit, length in _UNITS.items() if step % length == 0)
    return to_offset(f"{step // _UNITS[unit]}{unit}").freqstr


def fixed_step(ticks: np.ndarray) -> int | None:
    """The step between sorted, distinct whole numbers."""
    gaps = np.diff(ticks)
    usual, finest = _commonest(gaps), int(np.gcd.reduce(gaps))
    if usual == finest:
        return usual
    off_grid = np.mean((ticks - _commonest(ticks % usual)) % usual != 0)
    if np.median(gaps) <= 4 * finest and np.sum(gaps % usual != 0) > max(2, 0.02 * len(gaps)):
        return finest  # a step that changes, or sparse data
    if off_grid <= 0.02:
        return usual
    nearest = int(_ROUND_STEPS[np.argmin(np.abs(np.log(_ROUND_STEPS / np.median(gaps))))])
    for step in (nearest, usual):
        distance = np.abs((ticks - _phase(ticks, step) + step // 2) % step - step // 2)
        if np.mean(distance <= 0.15 * step) >= 0.9 and 0.7 * step <= np.median(gaps) <= 1.3 * step:
            return step
    return finest if finest == DAY or np.median(gaps) <= 4 * finest else None


def evenness(times: pd.DatetimeIndex) -> float:
    """The share of their grid that these times fill."""
    freq = infer_freq(times)
    return 0.0 if freq is None else times.nunique() / (place(times, freq).rows.max() + 1)


def is_subdaily(freq: str) -> bool:
    return isinstance(to_offset(freq), offsets.Tick) and not freq.endswith("D")


def place(times: pd.DatetimeIndex, freq: str, floor: bool = False) -> Placement:
    """Put each time on its nearest step or, with `floor`, on the step that it falls in. Builds no grid."""
    offset = to_offset(freq)
    if not is_subdaily(freq):
        times = times.tz_localize(None)
    ticks, name = times.asi8, offset.rule_code.split("-")[0]
    if name.removeprefix("B") in ("MS", "ME", "QS", "QE", "YS", "YE"):
        return _place_in_months(times, offset)
    if name == "B" and offset.n == 1:
        days = place(times, "D", floor)
        dates = np.datetime64(days.first.date()) + days.rows
        first = np.busday_offset(dates.min(), 0, roll="backward")
        rows = np.busday_count(first, np.busday_offset(dates, 0, roll="backward"))
        return Placement(rows, offset.rollback(days.first), freq)
    if name != "W" and name not in _UNITS:
        grid = pd.date_range(offset.rollback(times.min()), times.max(), freq=offset, unit="us")
        return Placement(grid.searchsorted(times, side="right") - 1, grid[0], freq)

    step = offset.n * _UNITS.get(name, 7 * DAY)
    shift = 0 if times.tz is None else int(times[0].utcoffset().total_seconds()) * SECOND
    if floor and not (len(ticks) > 1 and np.all(ticks % step == ticks[0] % step)):
        phase = -shift if name != "W" else _week_start(times, offset)
        rows = (ticks - phase + (step - DAY if name == "W" else 0)) // step  # pandas names a week by its last day
    else:
        phase = _phase(ticks, step)
        rows = (ticks - phase + step // 2) // step
    first = pd.Timestamp(np.datetime64(int(phase + rows.min() * step), "us"))
    if name == "W":  # a weekly step follows the data's own weekday
        freq = to_offset(f"{offset.n}W-{_DAY_CODES[first.day_of_week]}").freqstr
    return Placement(
        rows - rows.min(), first if times.tz is None else first.tz_localize("UTC").tz_convert(times.tz), freq
    )


def _week_start(times: pd.DatetimeIndex, offset: offsets.Week) -> int:
    return int(offset.rollforward(times.min().normalize()).as_unit("us").asm8.astype(np.int64))


def _place_in_months(times: pd.DatetimeIndex, offset: offsets.BaseOffset) -> Placement:
    name = offset.rule_code.split("-")[0].removeprefix("B")
    length = offset.n * _MONTHS_IN[name[0]]
    earliest = times.min().normalize()
    if name[1] == "S":
        first = offset.rollback(earliest + offsets.MonthEnd(0))
    else:
        first = offset.rollforward(earliest.replace(day=1))
    months = np.asarray((times.year - first.year) * 12 + times.month - first.month, dtype=np.int64)
    rows = months // length if name[1] == "S" else -(-months // length)
    return Placement(rows, first, offset.freqstr)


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
        if np.all(gaps % _commonest(gaps) == 0) and days.day.nunique() > 1:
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
    suffix = "" if unit == "M" else f"-{_MONTH_CODES[month]}"
    return to_offset(f"{length // _MONTHS_IN[unit]}{anchor.format(unit)}{suffix}").freqstr


def _phase(ticks: np.ndarray, step: int) -> int:
    """Where within a step the times lie: where most do, else at their mean, or on the round time close to that."""
    phases = ticks % step
    usual = _commonest(phases)
    if np.mean(phases == usual) > 0.4:
        return usual
    mean = np.angle(np.exp(2j * np.pi * phases / step).mean()) / (2 * np.pi) * step
    grain = step if abs(mean) <= 0.15 * step and step <= DAY else DAY if step > DAY else max(1, step // 60)
    return round(mean / grain) * grain


def _commonest(values: np.ndarray | pd.Index) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
