"""What follows from the step between rows: the season and a sensible horizon."""

import pandas as pd
from pandas.tseries.frequencies import to_offset

DAY = 86_400.0
WEEK = 7 * DAY
YEAR = 365.25 * DAY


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
