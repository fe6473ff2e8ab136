"""Time zones: the one that the user names, or one whose clock changes match the offsets in the file."""

from collections.abc import Iterator, Sequence
from datetime import timedelta, timezone
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from jointcast.data.clock import utc_offsets, zone_name
from jointcast.errors import UserError
from jointcast.io.guesses import Guesses
from jointcast.io.readings import Readings

_CHANGING_ZONES = {  # one for each common set of rules
    "Europe": "Berlin London Helsinki Moscow",
    "America": "New_York Chicago Denver Los_Angeles Anchorage Halifax St_Johns Mexico_City Santiago Sao_Paulo",
    "Australia": "Sydney Adelaide",
    "Pacific": "Auckland",
    "Atlantic": "Azores",
    "Asia": "Jerusalem Beirut Tehran",
    "Africa": "Cairo Casablanca",
}
_ZONES = [f"{area}/{city}" for area, cities in _CHANGING_ZONES.items() for city in cities.split()]


def in_matching_zone(instants: pd.DatetimeIndex, offsets: np.ndarray, guesses: Guesses) -> pd.DatetimeIndex:
    """Instants in a zone that has these offsets, in seconds. If there is none, at the earliest one's offset."""
    known = instants.notna()
    seen, offsets = instants[known], offsets[known]
    earliest = timezone(timedelta(seconds=float(offsets[seen.argmin()]) if len(seen) else 0))
    if len(set(offsets)) < 2 or guesses.settings.timezone:
        return instants.tz_convert(earliest)
    if name := next(_matching(seen, offsets, _ZONES), None):
        evidence = f"The offsets change as in {name}, so that is the zone. dataset.timezone sets another."
        guesses.settle("timezone", name, evidence, warn=not guesses.recent)
        return instants.tz_convert(ZoneInfo(name))
    evidence = f"The times have several offsets, and are shown at {earliest}. dataset.timezone sets a zone."
    guesses.settle("timezone", str(earliest), evidence, warn=True)
    return instants.tz_convert(earliest)


def at_clock_change(times: pd.Index, rows: np.ndarray) -> np.ndarray:
    """Which of these rows lie in an hour that some zone repeats. It may be stamped at its end, or as hour 25."""
    if not (len(rows) and isinstance(times, pd.DatetimeIndex)) or times.is_normalized:
        return np.zeros(len(rows), bool)
    clock = times[rows].tz_localize(None)
    starts = [clock - pd.Timedelta(hours=hours) for hours in (0, 1, 23, 24)]
    return np.any([each.tz_localize(zone, "NaT", "shift_forward").isna() for each in starts for zone in _ZONES], axis=0)


def in_zone(readings: Readings, guesses: Guesses) -> pd.DatetimeIndex:
    """The times on the clock that `dataset.timezone` names, else on that of a saved run, else on their own."""
    times, name = pd.DatetimeIndex(readings.times), guesses.settings.timezone
    if name is None:
        if times.tz and not zone_name(times) and np.ptp(offsets := utc_offsets(times)):  # dateutil's tell no name
            times = in_matching_zone(times, offsets, guesses)
        return _on_the_runs_clock(times, guesses) if times.tz else times
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UserError(f"dataset.timezone={name} is not a time zone. Use a name like Europe/Paris or UTC.") from None
    guesses.settle("timezone", name, "Given.")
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


def _on_the_runs_clock(times: pd.DatetimeIndex, guesses: Guesses) -> pd.DatetimeIndex:
    """A run that has seen only one offset follows the clock change that newer data shows. Plain UTC shows none."""
    trained = guesses.recent.times if guesses.recent else None
    if trained is None or trained.tz is None:
        if not zone_name(times):
            guesses.settle("zones", tuple(_matching(seen := times.unique().dropna(), utc_offsets(seen), _ZONES)))
        return times
    if guesses.run.zones:
        offsets, own = utc_offsets(seen := times.unique().dropna()), utc_offsets(trained[:1])
        zones = tuple(_matching(seen, offsets, guesses.run.zones)) if offsets.any() or not own.any() else ()
        guesses.settle("zones", zones)
        if zones and (offsets != own).any():
            return times.tz_convert(ZoneInfo(zones[0]))
    return times.tz_convert(trained.tz)


def _matching(instants: pd.DatetimeIndex, offsets: np.ndarray, zones: Sequence[str]) -> Iterator[str]:
    """Those of the zones that have these offsets. A few instants rule most of them out."""
    for name in zones:
        if all(np.array_equal(utc_offsets(instants[::step].tz_convert(name)), offsets[::step]) for step in (999, 1)):
            yield name
