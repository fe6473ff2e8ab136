"""The terms that dates are sorted into, such as "the last day of a month" or "two days before Good Friday"."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jointcast.data.holidays import named_holidays

DAY_OF_MONTH, DATE, MONTH_LENGTH, WORKING_DAYS = "day of month", "date of year", "month length", "working days"
TURN_OF_YEAR = "turn of the year"

LONG_STEP = 14.5  # days. From here on a step is taken as a month or a quarter, whose season the models know.
AROUND = 7  # the days before and after a holiday that may have an effect
PAYDAYS = np.array([10, 15, 20, 25])  # each moves to the Friday before a weekend
MONTH_STARTS = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])  # in a leap year
YEAR_END = 178  # 28 December, counted from July

# The prior odds that a term has an effect on a series.
MONTH_ODDS, RARE_ODDS, DATE_ODDS, YEAR_END_ODDS = 0.01, 0.003, 0.001, 0.02
HOLIDAY_ODDS = np.array([0.1, 0.03, 0.03, 0.01, 0.003, 0.003, 0.003, 0.003])  # by the days from it

Holidays = Mapping[str, Sequence[str]]  # by place, the names of its holidays


class Family(NamedTuple):
    """Terms of which a step has at most one. Terms with neighbouring numbers are neighbouring days.

    Attributes:
        names: What an explanation calls the effect: one name, or one for each step.
        labels: Each step's term, or -1.
        odds: Each term's prior odds.
        fewest: The times that a term must have been seen.
        values: Each step's regressor.
        run: So many consecutive days of a term count as one occurrence.
    """

    names: str | np.ndarray
    labels: np.ndarray
    odds: np.ndarray
    fewest: int = 2
    values: np.ndarray | float = 1.0
    run: int = 1


class Days(NamedTuple):
    """Days since 1970 taken apart. All but `day` count from 0, and the week begins on Monday."""

    weekday: np.ndarray
    day: np.ndarray
    left: np.ndarray  # the days to the month's last
    month: np.ndarray

    @classmethod
    def of(cls, days: np.ndarray) -> "Days":
        months = days.astype("M8[D]").astype("M8[M]")
        first, following = (each.astype("M8[D]").astype(int) for each in (months, months + 1))
        return cls((days + 3) % 7, days - first + 1, following - 1 - days, months.astype(int) % 12)


def holidays_in(places: Sequence[str], first: int, stop: int) -> dict[str, list[str]]:
    """The names of each place's holidays between two days."""
    return {place: sorted(set(named_holidays(place, first, stop)[1])) for place in places}


def families(first: np.ndarray, length: np.ndarray, step: float, holidays: Holidays) -> list[Family]:
    """The terms of the steps that begin on the days `first`. `step` is the mean `length` in training."""
    if step == 1:
        return list(_of_days(first, holidays))
    offsets = np.arange(length.max())
    days, inside = first[:, None] + offsets, offsets < length[:, None]
    if step < LONG_STEP:
        return list(_of_weeks(days, inside, round(step), holidays))
    return list(_of_months(days, inside, step, holidays))


def _of_days(days: np.ndarray, holidays: Holidays) -> Iterator[Family]:
    weekday, day, left, month = Days.of(days)
    dates = days.astype("M8[D]")
    worked, to_work = np.busday_count(dates - day + 1, dates), np.busday_count(dates + 1, dates + left + 1)
    payday = (day[:, None] == PAYDAYS) | (weekday == 4)[:, None] & np.isin(PAYDAYS - day[:, None], (1, 2))
    for labels, size, odds in (
        (np.where(left < 3, 2 - left, day + 2), 31, MONTH_ODDS),  # from the third last day to the 28th
        (day - 26, 6, MONTH_ODDS),
        (np.select([weekday > 4, to_work < 3, worked < 3], [-1, 2 - to_work, 3 + worked], -1), 6, MONTH_ODDS),
        (np.where(payday.any(1) & (weekday < 5), 2 * payday.argmax(1), -1), 2 * len(PAYDAYS), RARE_ODDS),
        (np.select([left < 7, day <= 21], [21 + weekday, (day - 1) // 7 * 7 + weekday], -1), 28, DATE_ODDS),
        (np.select([(month % 3 == 2) & (left == 0), (month % 3 == 0) & (day == 1)], [0, 1], -1), 2, MONTH_ODDS),
    ):
        yield Family(DAY_OF_MONTH, labels.clip(-1), np.full(size, odds), fewest=3)

    for place, names in holidays.items():
        number, offset, name = _nearest_holiday(days, place, names)
        bridge = (offset == 1) & (weekday == 4) | (offset == -1) & (weekday == 0)
        kinds = [(offset == 0) & (weekday < 5), offset == 0, bridge, offset == -1, offset == 1]
        labels = np.select(kinds, [0, 2 * weekday - 8, 6, 8, 10], -1)  # spaced, as they are no neighbours
        yield Family(name, labels, np.full(11, HOLIDAY_ODDS[0]), fewest=1)
        labels = np.where((number >= 0) & (np.abs(offset) <= AROUND), number * (2 * AROUND + 1) + offset + AROUND, -1)
        yield Family(name, labels, np.tile(np.r_[HOLIDAY_ODDS[:0:-1], HOLIDAY_ODDS], len(names)), fewest=1)

    date = (MONTH_STARTS[month] + day + 182) % 366  # from July, so that the year's end has neighbours
    yield Family(DATE, date, np.where(np.abs(np.arange(366) - YEAR_END) <= 7, YEAR_END_ODDS, DATE_ODDS))
    labels = np.where(np.abs(date - YEAR_END - 0.5) < 6, 2 * (weekday > 4), -1)  # 23 December to 3 January
    yield Family(TURN_OF_YEAR, labels, np.full(3, YEAR_END_ODDS), fewest=7 if holidays else 12, run=3)


def _of_weeks(days: np.ndarray, inside: np.ndarray, step: int, holidays: Holidays) -> Iterator[Family]:
    """A step has the term of a day that it contains."""
    _, day, left, month = Days.of(days)
    for marked in (day == 1, day == 15, day == 25, left == 0):
        yield Family(DAY_OF_MONTH, (marked & inside).any(1) - 1, np.array([MONTH_ODDS]), fewest=3)

    for place, names in holidays.items():
        number, offset, name = _nearest_holiday(days, place, names)
        nearest = np.arange(len(days)), np.where(inside, np.abs(offset), np.inf).argmin(1)
        number, offset, name = number[nearest], offset[nearest], name[nearest]
        yield Family(name, (offset == 0) - 1, HOLIDAY_ODDS[:1], fewest=1)
        labels = np.where((number >= 0) & (np.abs(offset) <= step), 3 * number + np.sign(offset) + 1, -1)
        yield Family(name, labels, np.tile(HOLIDAY_ODDS[[1, 0, 1]], len(names)), fewest=1)

    date = (MONTH_STARTS[month] - (month > 1) + day + 182) % 365
    for phase in range(step):
        labels = np.where(inside & (date % step == phase), date // step, -1).max(1)
        yield Family(DATE, labels, np.full(364 // step + 1, DATE_ODDS))


def _of_months(days: np.ndarray, inside: np.ndarray, step: float, holidays: Holidays) -> Iterator[Family]:
    """Each term is a number that every step has. The first is the length."""
    length, everywhere = inside.sum(1), np.zeros(len(days), int)
    yield Family(MONTH_LENGTH, everywhere, np.array([0.2]), values=np.log(length / step))
    working = ((Days.of(days).weekday < 5) & inside).sum(1)
    yield Family(WORKING_DAYS, everywhere, np.array([MONTH_ODDS]), values=np.log(working.clip(1) / length * 7 / 5))
    for place, names in holidays.items():
        number, offset, _ = _nearest_holiday(days, place, names)
        for own, name in enumerate(names):
            count = ((number == own) & (offset == 0) & inside).sum(1)
            yield Family(name, everywhere, np.array([MONTH_ODDS]), values=1.0 * count)


def _nearest_holiday(days: np.ndarray, place: str, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each day, that holiday's place among the `names` or -1, the days since it, and its name."""
    dates, called = named_holidays(place, int(days.min()) - AROUND, int(days.max()) + AROUND + 1)
    dates, called = np.append(dates, np.iinfo(np.int32).max), [*called, ""]
    nearest = np.searchsorted((dates[:-1] + dates[1:]) / 2, days, side="right")
    numbers = np.array([names.index(name) if name in names else -1 for name in called])
    return numbers[nearest], days - dates[nearest], np.array(called)[nearest]
