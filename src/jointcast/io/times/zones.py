"""Time zones: the one that the user names, or one whose clock changes match the offsets in the file."""

import logging
from datetime import timedelta, timezone
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from jointcast.data.clock import utc_offsets, zone_name
from jointcast.errors import UserError
from jointcast.io.readings import Readings
from jointcast.io.settings import Settings

log = logging.getLogger(__name__)

_CHANGING_ZONES = {  # one for each common set of rules
    "Europe": "Berlin London Helsinki Moscow",
    "America": "New_York Chicago Denver Los_Angeles Anchorage Halifax St_Johns Mexico_City Santiago Sao_Paulo",
    "Australia": "Sydney Adelaide",
    "Pacific": "Auckland",
    "Atlantic": "Azores",
    "Asia": "Jerusalem Beirut Tehran",
    "Africa": "Cairo Casablanca",
}


def in_matching_zone(instants: pd.DatetimeIndex, offsets: np.ndarray, settings: Settings) -> pd.DatetimeIndex:
    """Instants in a zone that has these offsets, in seconds. If there is none, at the earliest one's offset."""
    known = instants.notna()
    seen, offsets = instants[known], offsets[known]
    earliest = timezone(timedelta(seconds=float(offsets[seen.argmin()]) if len(seen) else 0))
    if len(set(offsets)) < 2 or settings.timezone:
        return instants.tz_convert(earliest)
    for name in (f"{area}/{city}" for area, cities in _CHANGING_ZONES.items() for city in cities.split()):
        if all(np.array_equal(utc_offsets(seen[::step].tz_convert(name)), offsets[::step]) for step in (999, 1)):
            if settings.trained_on is None:
                log.warning("The offsets change as in %s, so that is the zone. dataset.timezone sets another.", name)
            return instants.tz_convert(ZoneInfo(name))
    log.warning("The times have several offsets, and are shown at %s. dataset.timezone sets a zone.", earliest)
    return instants.tz_convert(earliest)


def in_zone(readings: Readings, settings: Settings) -> pd.DatetimeIndex:
    """The times on the clock that `dataset.timezone` names, else on that of a saved run, else on their own."""
    times, name = pd.DatetimeIndex(readings.times), settings.timezone
    if name is None:
        trained = None if settings.trained_on is None else settings.trained_on.times
        if times.tz and not zone_name(times) and np.ptp(offsets := utc_offsets(times)):  # dateutil's tell no name
            times = in_matching_zone(times, offsets, settings)
        return times.tz_convert(trained.tz) if times.tz and trained is not None and trained.tz else times
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UserError(f"dataset.timezone={name} is not a time zone. Use a name like Europe/Paris or UTC.") from None
    if times.tz is not None:
        return times.tz_convert(zone)
    # Of the hour that is repeated in autumn, the earlier reading is in summer time.
    pairs = pd.DataFrame({"time": times, "group": 0 if readings.groups is None else readings.groups})
    summer = ~pairs.duplicated(keep="first" if times[0] <= times[-1] else "last").to_numpy()
    local = times.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    if local.hasnans:
        raise UserError(
            f"The clocks of {name} skip the time in {readings.describe(int(local.isna().argmax()))}. "
            "Check dataset.timezone, or leave it out."
        )
    return local
