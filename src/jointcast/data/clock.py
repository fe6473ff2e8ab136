"""Local time: the name of a zone, and where its clock changes among a panel's rows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd


def zone_name(times: pd.DatetimeIndex | None) -> str | None:
    """Such as `Europe/Paris`. None for times without a zone, or with only an offset."""
    return None if times is None else getattr(times.tz, "key", None) or getattr(times.tz, "zone", None)


def in_nanoseconds(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The unit that most tables have, if it reaches these times and a horizon beyond."""
    return times.as_unit("ns") if times[0].year > 1677 and times[-1].year < 2200 else times


def shifted(times: pd.DatetimeIndex, offset: Mapping[str, int]) -> pd.DatetimeIndex:
    """By `microseconds`, or by `months` and then to a `day` of the month, or to its last."""
    if "day" not in offset:
        return times + np.timedelta64(offset["microseconds"], "us")
    times = times + pd.DateOffset(months=offset["months"])
    return times + np.asarray(np.minimum(offset["day"], times.days_in_month) - times.day).astype("m8[D]")


def utc_offsets(times: pd.DatetimeIndex) -> np.ndarray:
    """In seconds."""
    return np.asarray((times.tz_localize(None) - times.tz_convert(None)).total_seconds())


def clock_shifts(times: pd.DatetimeIndex | None, step: float) -> np.ndarray | None:
    """By how many steps the local clock has been put forward at each row. None if it keeps pace with the rows."""
    if times is None or times.tz is None:
        return None
    shifts = np.diff(utc_offsets(times), prepend=utc_offsets(times[:1])).cumsum() / step
    return shifts.astype(int) if shifts.any() and not np.any(shifts % 1) else None
