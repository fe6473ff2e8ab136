"""Months, quarters and years on any day, and periods within the month."""

import re
from dataclasses import dataclass

import numpy as np

from jointcast.data.calendars.base import MONTHS, WEEKDAYS, Pattern, last_weekday
from jointcast.data.frequency import YEAR

MONTHS_IN = {"Y": 12, "Q": 3, "M": 1}


@dataclass(frozen=True)
class DaysOfMonth(Pattern):
    """`MS day 15`, `QS-FEB day 20`, ten-day periods as `MS day 1 11 21`, third Fridays as `MS Fri by day 21`.

    Attributes:
        days: Rising. A day that a month lacks is its last.
        every: The months from one that has steps to the next.
        month: One that has steps, from 0 for January.
        weekday: If given, each step is on the last such weekday up to its day; from 0 for Monday.
    """

    NAME = re.compile(
        rf"([1-9]\d?)?([MQY])S(?:-({'|'.join(MONTHS)}))?(?: +({'|'.join(WEEKDAYS)}) +by)? +days?((?: +\d+)+)",
        re.IGNORECASE,
    )

    days: tuple[int, ...]
    every: int = 1
    month: int = 0
    weekday: int | None = None

    @classmethod
    def parse(cls, match: re.Match[str]) -> "DaysOfMonth":
        days, every = sorted(set(map(int, match[5].split()))), int(match[1] or 1) * MONTHS_IN[match[2].upper()]
        if not 1 <= days[0] <= days[-1] <= 31 or sum(day >= 28 for day in days) > 1:
            raise ValueError("its days run from 1 to 31, and only one may be above 27.")
        if match[4] and len(days) > 1:
            raise ValueError("a weekday goes with a single day.")
        if 12 % every:
            raise ValueError("its months must divide a year.")
        month, weekday = (
            MONTHS.index((match[3] or "JAN").upper()),
            WEEKDAYS.index(match[4].title()) if match[4] else None,
        )
        return cls(tuple(days), every, month % every, weekday)

    @property
    def name(self) -> str:
        unit = next(unit for unit, months in MONTHS_IN.items() if self.every % months == 0)
        count = f"{self.every // MONTHS_IN[unit]}".removeprefix("1")
        anchor = f"-{MONTHS[self.month % self.every]}" if self.every > 1 else ""
        weekday = "" if self.weekday is None else f" {WEEKDAYS[self.weekday]} by"
        return f"{count}{unit}S{anchor}{weekday} day {' '.join(map(str, self.days))}"

    @property
    def seconds(self) -> float:
        return YEAR / 12 * self.every / len(self.days)

    def _times(self, numbers: np.ndarray) -> np.ndarray:
        cycles, slots = np.divmod(numbers, len(self.days))
        months = (cycles * self.every + self.month).astype("M8[M]")
        days = np.minimum(months.astype("M8[D]") + np.array(self.days)[slots], (months + 1).astype("M8[D]")) - 1
        return days if self.weekday is None else last_weekday(days, self.weekday)
