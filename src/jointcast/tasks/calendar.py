"""Calendar features: sines and cosines of each row's place in the day, the week and the year."""

from typing import Literal

import numpy as np

from jointcast.data.calendars import Calendar, Counted, OpeningHours
from jointcast.data.frequency import DAY, WEEK, YEAR
from jointcast.data.panel import Panel

Cycle = Literal["day", "week", "year", "season"]

HARMONICS: dict[Cycle, int] = {"day": 3, "week": 3, "year": 1, "season": 3}


def cycles_for(calendar: Calendar, season: int, train_steps: int) -> tuple[Cycle, ...]:
    """The cycles that are longer than a step and that training sees twice. Without times, the season stands in."""
    if isinstance(calendar, Counted):
        return ("season",) if season > 1 else ()
    step = calendar.step if isinstance(calendar, OpeningHours) else calendar.seconds
    span = calendar.seconds * train_steps
    lengths: dict[Cycle, float] = {"day": DAY, "week": WEEK, "year": YEAR}
    return tuple(cycle for cycle, length in lengths.items() if 1.5 * step < length <= span / 2)


def feature_count(cycles: tuple[Cycle, ...]) -> int:
    return 1 + 2 * sum(HARMONICS[cycle] for cycle in cycles)


def calendar_features(panel: Panel, cycles: tuple[Cycle, ...], season: int, first_row: int = 0) -> np.ndarray:
    """`[time, feature]`. The first feature is a constant, so that there is always one."""
    columns = [np.ones(panel.steps)]
    for cycle in cycles:
        angle = 2 * np.pi * _phase(panel, cycle, season, first_row)
        for harmonic in range(1, HARMONICS[cycle] + 1):
            columns += [np.sin(harmonic * angle), np.cos(harmonic * angle)]
    return np.stack(columns, axis=1).astype(np.float32)


def _phase(panel: Panel, cycle: Cycle, season: int, first_row: int) -> np.ndarray:
    times = panel.times
    if cycle == "season" or times is None:
        return (first_row + np.arange(panel.steps)) / season
    if cycle == "day":
        return np.asarray(times.hour * 3600 + times.minute * 60 + times.second) / DAY
    return np.asarray(times.day_of_week / 7 if cycle == "week" else times.day_of_year / 365.25)
