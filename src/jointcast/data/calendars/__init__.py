"""Calendars: which times are steps. Reading, seasons, features and forecasts all ask the panel's calendar.

A calendar of times is known by its name, which is what `dataset.freq` takes and what a checkpoint stores.
"""

from functools import lru_cache

from jointcast.data.calendars.base import Calendar, Counted, Pattern, Regular
from jointcast.data.calendars.fiscal import FiscalPeriods
from jointcast.data.calendars.months import DaysOfMonth
from jointcast.data.calendars.weeks import OpeningHours
from jointcast.data.frequency import canonical
from jointcast.errors import UserError

__all__ = ["Calendar", "Counted", "DaysOfMonth", "FiscalPeriods", "OpeningHours", "Pattern", "Regular", "calendar_of"]


@lru_cache(maxsize=64)
def calendar_of(freq: str, key: str = "dataset.freq") -> Regular | Pattern:
    """The calendar of this name: a pandas alias, or a pattern such as `D Mon-Sat`."""
    for kind in (OpeningHours, DaysOfMonth, FiscalPeriods):
        if match := kind.NAME.fullmatch(freq.strip()):
            try:
                return kind.parse(match)
            except ValueError as error:
                raise UserError(f"{key}={freq} is not a calendar: {error}") from None
    return Regular(canonical(freq, key))
