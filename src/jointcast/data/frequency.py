"""The step between rows: its spellings, and the season and horizon that follow from it."""

import re

import pandas as pd
from pandas.tseries.frequencies import to_offset

from jointcast.errors import UserError

DAY = 86_400.0
WEEK = 7 * DAY
YEAR = 365.25 * DAY

_SPELLINGS = {
    "us": "U",
    "ms": "L",
    "s": "S sec second seconds secondly",
    "min": "T Min MIN minute minutes minutely",
    "h": "H hour hours hourly",
    "D": "d day days daily",
    "B": "b",
    "W": "w week weeks weekly",
    "ME": "M",
    "MS": "month months monthly",
    "BME": "BM",
    "SME": "SM",
    "QE": "Q",
    "QS": "quarter quarters quarterly",
    "BQE": "BQ",
    "YE": "A Y",
    "YS": "AS year years yearly annual",
    "BYE": "BA BY",
    "BYS": "BAS",
}
_CURRENT = {other: alias for alias, others in _SPELLINGS.items() for other in others.split()}


def canonical(freq: str, key: str = "dataset.freq") -> str:
    """The alias that pandas uses today, from an old or spelled-out one: `30T` is `30min`, `M` is `ME`."""
    problem = UserError(f"{key}={freq} is not a step. Use a pandas alias such as 15min, h, D, B, W-MON, MS, QS or YS.")
    match = re.fullmatch(r"([1-9]\d{0,8})?[ _]?([A-Za-z]+)(-[0-9A-Za-z]+)?", freq.strip())
    if match is None:
        raise problem
    count, unit, anchor = match.groups(default="")
    try:
        return to_offset(count + _CURRENT.get(unit, unit) + anchor.upper()).freqstr
    except ValueError:
        raise problem from None


def step_seconds(freq: str) -> float:
    """The mean length of one step. A business day counts as a fifth of a week."""
    offset = to_offset(freq)
    start = pd.Timestamp("2001-01-01") + offset
    count = 60 if (start + offset - start).total_seconds() < YEAR else 4
    return ((start + count * offset) - start).total_seconds() / count


def default_season(freq: str | None) -> int:
    """The steps in the shortest cycle that the calendar suggests: a day, else a week, else a year."""
    if freq is None:
        return 1
    step = step_seconds(freq)
    for cycle, slack in ((DAY, 0.001), (WEEK, 0.001), (YEAR, 0.02)):
        steps = cycle / step
        if 1.5 < steps <= 1440 and abs(steps - round(steps)) <= slack * steps:
            return round(steps)
    return 1


def default_horizon(freq: str | None) -> int:
    """A day of sub-daily steps (at most 96), 14 days, 8 weeks, 12 months, 4 quarters or 4 years."""
    if freq is None:
        return 24
    step = step_seconds(freq)
    if step < DAY:
        return min(96, max(8, round(DAY / step)))
    return 14 if step < WEEK else 8 if step < 4 * WEEK else 12 if step < 8 * WEEK else 4
