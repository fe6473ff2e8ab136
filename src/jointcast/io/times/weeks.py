"""Numbered weeks: ISO's, which begin on Monday, and the US epidemiological ones, which begin on Sunday."""

import logging
import re

import numpy as np
import pandas as pd

from jointcast.data.calendars.base import last_weekday
from jointcast.io.settings import Settings

log = logging.getLogger(__name__)

SYSTEMS = {"isoweek": 0, "epiweek": 6}  # by the weekday on which they begin


def week_starts(years: np.ndarray, weeks: np.ndarray, name: str, settings: Settings) -> pd.DatetimeIndex:
    """The first day of each week, or NaT. The two systems differ in which years have a week 53."""
    valid = (
        (years >= 1)
        & (years < 9999)
        & (weeks >= 0)
        & (weeks <= 53)
        & (years == years.round())
        & (weeks == weeks.round())
    )
    years, weeks = (np.where(valid, numbers, 1).astype(np.int64) for numbers in (years, weeks))
    january_4 = (years - 1970).astype("M8[Y]").astype("M8[D]") + 3  # in week 1 of either
    days = {system: last_weekday(january_4, first) + 7 * (weeks - 1) for system, first in SYSTEMS.items()}

    def unbroken(system: str) -> int:
        distinct = np.unique((100 * years + weeks)[valid], return_index=True)[1]
        return int(np.sum(np.diff(days[system][valid][distinct]).astype(int) == 7))

    trained = {"W-MON": "isoweek", "W-SUN": "epiweek"}.get(str(settings.trained_on and settings.trained_on.freq))
    trained = None if settings.resample else trained
    system = settings.date_format if settings.date_format in SYSTEMS else trained
    if system is None and (re.search("epi|mmwr", name.lower()) or unbroken("epiweek") > unbroken("isoweek")):
        log.warning("Read the weeks as US epidemiological weeks, from Sunday. dataset.date_format=isoweek undoes it.")
        system = "epiweek"
    return pd.DatetimeIndex(days[system or "isoweek"].astype("M8[us]")).where(valid)
