"""Pandas aliases: their spellings, and the length of their steps."""

import re

import pandas as pd
from pandas.tseries.frequencies import to_offset

from jointcast.errors import UserError, require

DAY = 86_400.0
WEEK = 7 * DAY
YEAR = 365.25 * DAY
MICROSECONDS = {"D": 86_400_000_000, "h": 3_600_000_000, "min": 60_000_000, "s": 1_000_000, "ms": 1000, "us": 1}

_SPELLINGS = {
    "ns": "N",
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
    unit = _CURRENT.get(unit, unit)
    require(unit != "ns", f"{key}={freq} is too fine: times are kept to the microsecond. Use us or a longer step.")
    try:
        alias = to_offset(count + unit + anchor.upper()).freqstr
        step_seconds(alias)
    except (ValueError, OverflowError, NotImplementedError, TypeError):  # or so long that no date could follow
        raise problem from None
    return alias


def fixed_alias(microseconds: int) -> str:
    unit = next(unit for unit, length in MICROSECONDS.items() if microseconds % length == 0)
    return to_offset(f"{microseconds // MICROSECONDS[unit]}{unit}").freqstr


def step_seconds(freq: str) -> float:
    """The mean length of one step. A business day counts as a fifth of a week."""
    offset = to_offset(freq)
    start = pd.Timestamp("2001-01-01").as_unit("us") + offset
    count = 60 if (start + offset - start).total_seconds() < YEAR else 4
    return ((start + count * offset) - start).total_seconds() / count
