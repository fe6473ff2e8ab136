"""Matching newer data to a saved run: the same series, on the same calendar and clock."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed
from jointcast.data.calendars import OpeningHours
from jointcast.data.panel import Panel
from jointcast.errors import require
from jointcast.runs.checkpoint import Fit

log = logging.getLogger(__name__)


def matched(newer: Panel, fit: Fit) -> tuple[Panel, int]:
    """The newer data with the run's series in the run's order, and the row of the run's data at which it begins."""
    trained = fit.recent
    position = {name: column for column, name in enumerate(newer.names)}
    missing, extra = [name for name in trained.names if name not in position], sorted(position.keys() - trained.names)
    instead = f" It has {listed(extra)}, which the run does not know." if extra else ""
    require(not missing, f"The data lacks series that the run was trained on: {listed(missing)}.{instead}")
    newer = _with_closed_steps(newer, trained)
    require(
        trained.freq in (None, newer.freq),
        f"The run was trained on steps of {trained.freq}, but this data has {newer.freq or 'rows without times'}. "
        "Give data with the same step, or set dataset.freq or dataset.resample.",
    )
    if extra := [name for name in extra if not np.isnan(newer.values[:, position[name]]).all()]:
        log.warning("The run was not trained on %s, so they are left out.", listed(extra))
    newer = newer.columns(np.array([position[name] for name in trained.names]))
    times = _on_the_clock_of(trained, newer.times)
    return replace(newer, times=times), _first_row(newer, fit)


def _with_closed_steps(newer: Panel, trained: Panel) -> Panel:
    """A run whose calendar has no closed hours gets them as missing values."""
    calendar, times = newer.calendar, newer.times
    never_closed = calendar.alias if isinstance(calendar, OpeningHours) else "D" if newer.freq == "B" else None
    if times is None or never_closed is None or trained.freq != never_closed:
        return newer
    every = pd.date_range(times[0], times[-1], freq=trained.freq, unit=times.unit)
    values = pd.DataFrame(newer.values, times)[~times.duplicated(keep="last")].reindex(every).to_numpy()
    return replace(newer, values=values, times=every, freq=trained.freq)


def _first_row(newer: Panel, fit: Fit) -> int:
    """Counted steps tell it, and with it the place in the season. Other data is taken to start where the run's did."""
    own, theirs = fit.recent.counter, newer.counter
    if own is None or theirs is None:
        return 0
    require(
        np.isclose(own.stride, theirs.stride, rtol=0.2, atol=0),
        f"The run was trained on steps that count by {own.stride:g}, but this data counts by {theirs.stride:g}.",
    )
    return fit.first_row + round((theirs.first - own.first) / own.stride)


def _on_the_clock_of(trained: Panel, times: pd.DatetimeIndex | None) -> pd.DatetimeIndex | None:
    """The model knows the time of day by the clock of its training data."""
    if times is None or trained.times is None:
        return times
    if (times.tz is None) != (trained.times.tz is None):
        log.warning("Only one of this data and the run's has a time zone. Both are taken to show the same clock.")
        return times
    return times if times.tz is None else times.tz_convert(trained.times.tz)
