"""Public holidays as a covariate. They follow from the calendar, so they are known for any step."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from jointcast.data.calendars import Calendar, OpeningHours, Pattern
from jointcast.data.covariates import Covariate
from jointcast.data.frequency import DAY, YEAR
from jointcast.data.panel import Panel
from jointcast.data.roles import as_names
from jointcast.errors import UserError, require, unknown

log = logging.getLogger(__name__)

WeekLabel = Literal["start", "end"]

PREFIX = "holidays:"
ENDING = ":ending"  # for weeks that are named by their last day
REFERENCE_YEAR = 2025  # in which a country's list is compared with those of its regions
MOST_REGIONS = 2 / 3
LONGEST_DATED_STEP = 200 * DAY


def holiday_names(panel: Panel, places: Iterable[str], week_label: WeekLabel | None = None) -> list[str]:
    """The covariates' names, such as `holidays:DE-BY`. A name is all that it takes to compute one."""
    names = list(dict.fromkeys(PREFIX + place.upper() for place in places))
    if not (names and _in_weeks(panel)):
        return names
    if week_label is None:
        day = pd.DatetimeIndex(panel.times)[0]
        week_label, other = ("start", "end") if day.day_of_week == 0 else ("end", "start")
        log.warning(
            "For holidays, each %s is taken as the %s of its step. If it is the %s, set task.week_label=%s.",
            *(day.day_name(), week_label, other, other),
        )
    return [name + ENDING * (week_label == "end") for name in names]


def with_checked_holidays(config: Mapping[str, Any]) -> dict[str, Any]:
    """The `task:` node of a new run, with its holidays checked. A stored run keeps the places that it has.

    The weeks that the reader makes of shorter steps are named by their end.
    """
    task, data = dict(config["task"]), config["dataset"]
    for place in as_names(task.get("holidays")):
        _require_complete_list(place.upper())
    combined = data.get("resample") or (data.get("freq") and data.get("aggregate"))
    return task | {"week_label": "end"} if combined and task.get("holidays") and not task.get("week_label") else task


def is_holidays(name: str) -> bool:
    return name.startswith(PREFIX)


def with_holidays(panel: Panel, names: Iterable[str]) -> Panel:
    """With those of these covariates that are holidays, computed for every row."""
    computed = {name: _shares(panel, name.removeprefix(PREFIX)) for name in filter(is_holidays, names)}
    return replace(panel, covariates={**panel.covariates, **computed}) if computed else panel


def named_holidays(name: str, first: int, stop: int) -> tuple[np.ndarray, list[str]]:
    """The holidays of a covariate's place from one day since 1970 to before another, and their English names."""
    start, end = (1970 + np.array([first, stop], "M8[D]").astype("M8[Y]").astype(int)).tolist()
    listed = _listed(name.removeprefix(PREFIX).removesuffix(ENDING), range(start, end + 1))
    dates = [date for date in sorted(listed) if first <= np.datetime64(date, "D").astype(int) < stop]
    return np.array(dates, "M8[D]").astype(int), [listed.get_list(date)[0] for date in dates]


def step_dates(panel: Panel) -> np.ndarray | None:
    """`[time, 2]`: when each step begins, in days of local time since 1970, and the whole days that it covers.

    A step within a day covers 1. None without times, and for steps of a year.
    """
    if panel.times is None or panel.calendar.seconds > LONGEST_DATED_STEP:
        return None
    first, stop = _days(panel.times, panel.calendar, any(name.endswith(ENDING) for name in panel.covariates))
    clock = panel.times.tz_localize(None).to_numpy()
    return np.column_stack(
        [
            first.astype(int) + (clock - clock.astype("M8[D]")) / np.timedelta64(1, "D"),
            (stop - first).astype(int).clip(1),
        ]
    )


def _shares(panel: Panel, place: str) -> Covariate:
    """The share of each step's days that are holidays. A step within a day has that of its local date."""
    if panel.times is None:
        raise UserError("task.holidays needs data with dates, and this has none. Leave it out.")
    first, stop = _days(panel.times, panel.calendar, place.endswith(ENDING))
    years = range(pd.Timestamp(first.min()).year, pd.Timestamp(stop.max()).year + 1)
    days = _holidays(place.removesuffix(ENDING), years)
    return Covariate(((days.searchsorted(stop) - days.searchsorted(first)) / (stop - first).astype(int))[:, None])


def _days(times: pd.DatetimeIndex, calendar: Calendar, ending: bool) -> tuple[np.ndarray, np.ndarray]:
    """The first day of each step, and the day after its last."""
    clock = times.tz_localize(None).normalize()
    days, months = clock.to_numpy().astype("M8[D]"), calendar.seconds / (YEAR / 12)
    if isinstance(calendar, OpeningHours) or calendar.seconds < 1.5 * DAY:
        return days, days + 1
    name = getattr(calendar, "name", "")
    if months > 0.9 and name.lstrip("0123456789B")[0] in "MQY":
        start = days.astype("M8[M]") - np.where(clock.day >= 25, round(months) - 1, 0)
        return start.astype("M8[D]"), (start + round(months)).astype("M8[D]")
    way = -1 if ending or name.endswith("SME") else 1
    if isinstance(calendar, Pattern):
        beside = calendar.times(calendar.numbers(times) + way)
    else:
        beside = clock + way * pd.tseries.frequencies.to_offset(name)
    other = beside.to_numpy().astype("M8[D]")
    return (days, other) if way > 0 else (other + 1, days + 1)


def _in_weeks(panel: Panel) -> bool:
    return bool(re.match(r"[\d-]*W", panel.freq or ""))


def _require_complete_list(place: str) -> None:
    """Refuse a country whose own list lacks a holiday that most of its regions have."""
    import holidays  # slow to import

    if not (regions := holidays.list_supported_countries().get(place)):
        return
    national = holidays.country_holidays(place, years=REFERENCE_YEAR).keys()
    regional = (holidays.country_holidays(place, subdiv=region, years=REFERENCE_YEAR).keys() for region in regions)
    lacking = Counter(day for days in regional for day in days - national)
    require(
        max(lacking.values(), default=0) < MOST_REGIONS * len(regions),
        f"task.holidays={place} lacks holidays that most of the country has, since they are set by region. "
        f"Choose one or more of: {', '.join(f'{place}-{region}' for region in regions)}.",
    )


def _holidays(place: str, years: range) -> np.ndarray:
    days = _listed(place, years)
    if years.start < days.start_year or years[-1] > days.end_year:
        log.warning(
            "The holidays of %s are listed from %d to %d. Other years have none.", place, days.start_year, days.end_year
        )
    return np.array(sorted(days), dtype="M8[D]")


@lru_cache(64)
def _listed(place: str, years: range) -> Any:
    import holidays  # slow to import

    countries = holidays.list_supported_countries()
    country, _, region = place.partition("-")
    if country not in countries:
        raise unknown("country in task.holidays:", country, (code for code in countries if len(code) == 2))
    regions = {code.upper(): code for code in countries[country]}
    require(regions or not region, f"task.holidays={place}: {country} has no regions with holidays of their own.")
    if region and region not in regions:
        raise unknown(f"region of {country} in task.holidays:", region, regions)
    return holidays.country_holidays(country, subdiv=regions.get(region), years=years, language="en_US")
