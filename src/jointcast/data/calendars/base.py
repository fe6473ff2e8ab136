"""What every calendar can do, and the two plain ones: counted steps, and the steps of a pandas alias."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jointcast.data.frequency import DAY, WEEK, YEAR, step_seconds

LONGEST_SEASON = 1440
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def last_weekday(days: np.ndarray, weekday: int) -> np.ndarray:
    """On or before each day, with 0 for Monday."""
    return days - (days.astype(np.int64) + 3 - weekday) % 7  # 1970 began on a Thursday


class Calendar(ABC):
    """An endless sequence of steps."""

    @abstractmethod
    def range(self, first: Any, count: int) -> pd.Index:
        """The labels of `count` steps, from the step `first` on."""

    @property
    @abstractmethod
    def seconds(self) -> float:
        """The mean time from one step to the next, closed hours included. NaN if it is not known."""

    @property
    def season(self) -> int:
        """The steps in the shortest cycle: a day, else a week, else a year, else 1."""
        for cycle, slack in ((DAY, 0.001), (WEEK, 0.001), (YEAR, 0.02)):
            steps = cycle / self.seconds
            if 1.5 < steps <= LONGEST_SEASON and abs(steps - round(steps)) <= slack * steps:
                return round(steps)
        return 1

    @property
    def horizon(self) -> int:
        """A day of sub-daily steps (at most 96), 14 days, 8 weeks, 12 months, 4 quarters or 4 years."""
        step = self.seconds
        if step < DAY:
            return min(96, max(8, round(DAY / step)))
        return 14 if step < WEEK else 8 if step < 4 * WEEK else 12 if step < 8 * WEEK else 4

    def week(self, season: int) -> int:
        """The steps in a week if `season` steps make a day, else 0."""
        return 7 * season if season > 1 and season * self.seconds == DAY else 0


@dataclass(frozen=True)
class Counted(Calendar):
    """Steps without times, numbered from `first` by `stride`."""

    first: float = 0
    stride: float = 1

    seconds = np.nan
    horizon = 24

    def range(self, first: float, count: int) -> pd.Index:
        if first % 1 == 0 and self.stride % 1 == 0 and abs(first) + count * self.stride < 2**53:
            return pd.Index(int(first) + int(self.stride) * np.arange(count))
        decimals = 6 - int(np.floor(np.log10(self.stride)))  # so that 0.1 + 0.2 is the user's 0.3
        return pd.Index(np.round(first + self.stride * np.arange(count), decimals))


@dataclass(frozen=True)
class Regular(Calendar):
    """The steps of a pandas alias."""

    name: str

    def range(self, first: pd.Timestamp, count: int) -> pd.DatetimeIndex:
        if self.name == "B":  # pandas builds business days one by one
            days = pd.date_range(first, periods=count * 7 // 5 + 7, freq="D", unit="us")
            return days[days.day_of_week < 5][:count]
        return pd.date_range(first, periods=count, freq=self.name, unit="us")

    @cached_property
    def seconds(self) -> float:
        return step_seconds(self.name)


class Pattern(Calendar):
    """Steps that repeat by the week, the month or the year, on the local clock.

    Each step has a number. A pattern gives the time of a number, and all else follows from that.
    """

    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def _times(self, numbers: np.ndarray) -> np.ndarray:
        """Rising `datetime64`s, with step 0 near 1970."""

    def times(self, numbers: np.ndarray, zone: tzinfo | None = None) -> pd.DatetimeIndex:
        """An hour that a clock change repeats is the first of the two, and one that it skips is the next."""
        times = pd.DatetimeIndex(self._times(numbers).astype("M8[us]"))
        return times.tz_localize(zone, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward")

    def numbers(self, times: pd.DatetimeIndex) -> np.ndarray:
        """The last step at or before each time, by bisection around where even steps would put it."""
        clock = times.tz_localize(None).as_unit("us").to_numpy()
        reach = 1 << int(3 * YEAR / self.seconds).bit_length()
        numbers = (clock.astype(np.int64) / 1e6 // self.seconds).astype(np.int64) - reach
        while reach:
            numbers += reach * (self._times(numbers + reach) <= clock)
            reach //= 2
        return numbers

    def range(self, first: pd.Timestamp, count: int) -> pd.DatetimeIndex:
        return self.times(self.numbers(pd.DatetimeIndex([first])) + np.arange(count), first.tz)
