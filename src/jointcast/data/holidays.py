"""Public holidays as a covariate. They follow from the calendar, so they are known for any step."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast.data.calendars import Calendar, OpeningHours, Regular
from jointcast.data.covariates import Covariate
from jointcast.data.frequency import DAY
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require, unknown

PREFIX = "holidays:"


def holiday_name(place: str) -> str:
    """The covariate's name, such as `holidays:DE-BY`, which is all that it takes to compute it."""
    return PREFIX + place.upper()


def is_holidays(name: str) -> bool:
    return name.startswith(PREFIX)


def with_holidays(panel: Panel, names: Iterable[str]) -> Panel:
    """With those of these covariates that are holidays, computed for every row."""
    computed = {name: _shares(panel, name.removeprefix(PREFIX)) for name in filter(is_holidays, names)}
    return replace(panel, covariates={**panel.covariates, **computed}) if computed else panel


def _shares(panel: Panel, place: str) -> Covariate:
    """The share of each step's days that are holidays. A step within a day has that of its local date."""
    if panel.times is None:
        raise UserError("task.holidays needs data with dates, and this has none. Leave it out.")
    first, stop = _days(panel.times, panel.calendar)
    years = range(pd.Timestamp(first.min()).year, pd.Timestamp(stop.max()).year + 1)
    days = _holidays(place, years)
    return Covariate(((days.searchsorted(stop) - days.searchsorted(first)) / (stop - first).astype(int))[:, None])


def _days(times: pd.DatetimeIndex, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """The first day of each step, and the day after its last."""
    clock = times.tz_localize(None).normalize()
    days = clock.to_numpy().astype("M8[D]")
    if isinstance(calendar, OpeningHours) or calendar.seconds < 1.5 * DAY:
        return days, days + 1
    months = calendar.seconds / (30.436875 * DAY)
    if months > 0.9 and abs(months - round(months)) < 0.02 * months and _in_months(calendar):
        length, month = round(months), days.astype("M8[M]")
        start = month + 1 - length if (clock.day >= 25).all() else month
        return start.astype("M8[D]"), (start + length).astype("M8[D]")
    if isinstance(calendar, Regular) and "W" in calendar.name.partition("-")[0] and clock[0].day_of_week >= 3:
        return days + 1 - round(calendar.seconds / DAY), days + 1  # a week that is named by its end
    following = calendar.range(clock[-1], 2)[1:].to_numpy().astype("M8[D]")
    return days, np.minimum(np.r_[days[1:], following], days + round(1.5 * calendar.seconds / DAY))


def _in_months(calendar: Calendar) -> bool:
    """Not in weeks or days that happen to be as long."""
    return getattr(calendar, "name", "").lstrip("0123456789B")[:1] in ("M", "Q", "Y")


def _holidays(place: str, years: range) -> np.ndarray:
    import holidays  # slow to import

    countries = holidays.list_supported_countries()
    country, _, region = place.partition("-")
    if country not in countries:
        raise unknown("country in task.holidays:", country, (code for code in countries if len(code) == 2))
    regions = {code.upper(): code for code in countries[country]}
    require(regions or not region, f"task.holidays={place}: {country} has no regions with holidays of their own.")
    if region and region not in regions:
        raise unknown(f"region of {country} in task.holidays:", region, regions)
    days = holidays.country_holidays(country, subdiv=regions.get(region), years=years)
    return np.array(sorted(days), dtype="M8[D]")
