"""Working weeks and opening hours."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from jointcast.data.calendars.base import LONGEST_SEASON, WEEKDAYS, Pattern
from jointcast.data.frequency import DAY, WEEK, canonical, fixed_alias, step_seconds

MONDAY = np.datetime64("1970-01-05", "s")

_DAYS = "(?:{0})(?:-(?:{0}))?".format("|".join(WEEKDAYS))
_HOURS = r"{0}(?:-{0})?".format(r"\d\d?:\d\d(?::\d\d)?")


@dataclass(frozen=True, eq=False)
class OpeningHours(Pattern):
    """The same steps in every week: `D Mon-Sat`, or `30min Mon-Fri 09:00-11:30 13:00-16:30 Sat 09:00-11:30`.

    Attributes:
        step: The seconds between steps while it is open.
        slots: The steps of one week, as rising seconds from Monday's midnight.
    """

    NAME = re.compile(rf"(\w+)((?: +{_DAYS}(?: +{_HOURS})*)+)", re.IGNORECASE)

    step: int
    slots: np.ndarray

    @classmethod
    def parse(cls, match: re.Match[str]) -> "OpeningHours":
        step = step_seconds(canonical(match[1]))
        if step % 1 or DAY % step:
            raise ValueError("its step must be whole seconds that divide a day.")
        slots = []
        for days, spans in re.findall(rf"((?: +{_DAYS})+)((?: +{_HOURS})*)", match[2], re.IGNORECASE):
            hours = [second for span in spans.split() for second in _seconds_in(span, int(step))]
            weekdays = [day for span in days.title().split() for day in _days_in(span)]
            slots += [day * DAY + np.array(hours or np.arange(0, DAY, step)) for day in weekdays]
        return cls(int(step), np.unique(np.concatenate(slots) % WEEK).astype(np.int64))

    @property
    def alias(self) -> str:
        """The same step without closed hours."""
        return fixed_alias(self.step * 10**6)

    @property
    def freq(self) -> str:
        """The name, or `B` if these are business days."""
        return "B" if self.step == DAY and np.array_equal(self.slots // DAY, range(5)) else self.name

    @cached_property
    def name(self) -> str:
        words = [self.alias]
        hours = [self._hours_text(seconds) if len(seconds) else None for seconds in self._by_day]
        for text in dict.fromkeys(each for each in hours if each is not None):
            days = np.flatnonzero([each == text for each in hours])
            words += ["-".join(WEEKDAYS[day] for day in ends) for ends in _runs(days, 1)]
            words += [text] * bool(text)
        return " ".join(words)

    @property
    def seconds(self) -> float:
        return WEEK / len(self.slots)

    @property
    def season(self) -> int:
        """A day if all open days are equally long, else the week."""
        steps = self._day if self._day > 1 else len(self.slots)
        return steps if steps <= LONGEST_SEASON else 1

    @property
    def horizon(self) -> int:
        longest = max(map(len, self._by_day))
        return 14 if longest == 1 else min(96, max(8, longest))

    def week(self, season: int) -> int:
        return len(self.slots) if 1 < season == self._day < len(self.slots) else 0

    def _times(self, numbers: np.ndarray) -> np.ndarray:
        weeks, slots = np.divmod(numbers, len(self.slots))
        return MONDAY + weeks * int(WEEK) + self.slots[slots]

    @cached_property
    def _by_day(self) -> list[np.ndarray]:
        return [self.slots[self.slots // DAY == day] % int(DAY) for day in range(7)]

    @cached_property
    def _day(self) -> int:
        """The steps in each open day; 0 if they differ. A week from Sunday night to Friday night has five days."""
        lengths = set(map(len, self._by_day)) - {0}
        around_the_clock = max(lengths) * self.step == DAY and len(self.slots) % max(lengths) == 0
        return max(lengths) if len(lengths) == 1 or around_the_clock else 0

    def _hours_text(self, seconds: np.ndarray) -> str:
        def clock(second: int) -> str:
            return f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}".removesuffix(":00")

        if self.step == DAY and seconds.tolist() == [0]:
            return ""
        return " ".join("-".join(map(clock, ends)) for ends in _runs(seconds, self.step))


def _runs(numbers: np.ndarray, step: int) -> list[list[int]]:
    """The first and last of each unbroken run, or its only number."""
    runs = groupby(enumerate(numbers.tolist()), key=lambda pair: pair[1] - step * pair[0])
    return [sorted({run[0], run[-1]}) for run in ([number for _, number in pairs] for _, pairs in runs)]


def _days_in(span: str) -> list[int]:
    first, last = WEEKDAYS.index(span[:3]), WEEKDAYS.index(span[-3:])
    return [(first + day) % 7 for day in range((last - first) % 7 + 1)]


def _seconds_in(span: str, step: int) -> range:
    """Both ends are included. Hours such as 22:00-02:00 run into the next day."""
    ends = [[*map(int, clock.split(":")), 0][:3] for clock in span.split("-")]
    if any(hour > 23 or minute > 59 or second > 59 for hour, minute, second in ends):
        raise ValueError(f"{span} is not within 00:00 and 23:59.")
    first, last = (3600 * hour + 60 * minute + second for hour, minute, second in (ends[0], ends[-1]))
    return range(first, first + (last - first) % int(DAY) + 1, step)
