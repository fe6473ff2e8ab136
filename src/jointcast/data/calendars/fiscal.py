"""Fiscal years of 52 or 53 whole weeks, and their quarters and months."""

import re
from dataclasses import dataclass

import numpy as np

from jointcast.data.calendars.base import MONTHS, WEEKDAYS, Pattern, last_weekday
from jointcast.data.frequency import YEAR


@dataclass(frozen=True)
class FiscalPeriods(Pattern):
    """`13-13-13-13W Sat DEC`: quarters from the last Saturday of December. The last period takes the 53rd week.

    Attributes:
        weeks: The length of each period.
        weekday: Of every step, from 0 for Monday.
        month: From 0 for January.
        later: The year turns on the last such weekday up to this many days after the month's end. With `DEC+3` it is
            the one nearest to that end.
    """

    NAME = re.compile(rf"([\d-]+)W +({'|'.join(WEEKDAYS)}) +({'|'.join(MONTHS)})([+-]\d\d?)?", re.IGNORECASE)

    weeks: tuple[int, ...]
    weekday: int
    month: int
    later: int = 0

    @classmethod
    def parse(cls, match: re.Match[str]) -> "FiscalPeriods":
        weeks = tuple(int(count or 0) for count in match[1].split("-"))
        if not all(weeks) or 52 % sum(weeks):
            raise ValueError("its periods must add up to 52 weeks, or to a quarter of 13.")
        weekday, month = WEEKDAYS.index(match[2].title()), MONTHS.index(match[3].upper())
        return cls(weeks * (52 // sum(weeks)), weekday, month, int(match[4] or 0))

    @property
    def name(self) -> str:
        later = f"{self.later:+}" if self.later else ""
        return f"{'-'.join(map(str, self.weeks))}W {WEEKDAYS[self.weekday]} {MONTHS[self.month]}{later}"

    @property
    def seconds(self) -> float:
        return YEAR / len(self.weeks)

    def _times(self, numbers: np.ndarray) -> np.ndarray:
        years, periods = np.divmod(numbers, len(self.weeks))
        latest = (12 * years + self.month + 1).astype("M8[M]").astype("M8[D]") - 1 + self.later
        return last_weekday(latest, self.weekday) + 7 * np.cumsum([0, *self.weeks])[periods]
