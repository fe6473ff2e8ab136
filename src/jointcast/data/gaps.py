"""What a panel's gaps become: zeros, the end of a series, or nothing at all."""

import logging
from collections.abc import Collection
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed
from jointcast.data.covariates import Covariate
from jointcast.data.frequency import DAY
from jointcast.data.panel import Panel, filled_steps
from jointcast.errors import require

log = logging.getLogger(__name__)

UNLIKELY = 1e-3  # a silence with a smaller chance, at the series' own rate, is no run of zeros
LATE_SECONDS = 3 * DAY
OUTAGE_SECONDS = (5 * DAY, 60 * DAY)  # a shorter one may be a holiday, and a longer one a season


def extents(present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column of a mask, its first row and the row after its last. Both are 0 if it has none."""
    return present.argmax(0), (len(present) - present[::-1].argmax(0)) * present.any(0)


def longest_gaps(present: np.ndarray) -> np.ndarray:
    """For each column of a mask, its longest run of absent rows between two present ones."""
    columns, rows = np.nonzero(present.T)
    longest = np.zeros(present.shape[1], int)
    np.maximum.at(longest, columns[1:], (np.diff(rows) - 1) * (np.diff(columns) == 0))
    return longest


def ordinary_silence(panel: Panel, present: np.ndarray) -> np.ndarray:
    """How many steps each column of the mask may be absent before the series counts as ended, or as not yet begun."""
    first, stop = extents(present)
    rate = (present.sum(0) - 1) / np.maximum(stop - first, 1)
    by_chance = np.log(UNLIKELY) / np.log1p(-rate.clip(1e-9))
    return np.maximum(np.maximum(2 * longest_gaps(present), by_chance), _late_steps(panel))


def _late_steps(panel: Panel) -> int:
    """How late a value may be reported: by a default horizon, but of months by six."""
    horizon, seconds = panel.calendar.horizon, panel.calendar.seconds
    return int(np.fmax(np.fmin(horizon, np.maximum(4, 184 * DAY / seconds)), LATE_SECONDS / seconds))


def outages(panel: Panel, present: np.ndarray) -> np.ndarray:
    """The steps in those silences of a whole table that chance cannot explain. `present` has a flag for each step."""
    runs = np.cumsum(present)
    lengths = np.bincount(runs, ~present)[runs]
    seconds, by_chance = lengths * panel.calendar.seconds, np.mean(~present) ** lengths * len(present) > UNLIKELY
    return ~present & ~by_chance & (seconds >= OUTAGE_SECONDS[0]) & (seconds < OUTAGE_SECONDS[1])


def with_zeros(panel: Panel, present: np.ndarray, counts: np.ndarray) -> Panel:
    """Zero where a cell of `counts` is not `present`, from when its series began until it ended."""
    end, rows = max(1, filled_steps(panel.values)), np.arange(panel.steps)[:, None]
    (first, stop), silence = extents(present[:end]), ordinary_silence(panel, present[:end])
    begun, (listed_first, listed_stop) = stop > 0, extents(present)
    first = np.where(begun & (first <= silence), 0, listed_first)
    stop = np.where(begun & (end - stop <= silence), np.maximum(end, listed_stop), listed_stop)
    absent = ~present & (rows >= first) & (rows < np.minimum(stop, end))
    return _zeroed(panel, absent, counts, np.stack([first, stop]))


def with_closed(panel: Panel, closed: np.ndarray) -> Panel:
    """Zero where a series is `closed` and has no value, from its first value until it ended."""
    present, end, rows = ~np.isnan(panel.values), filled_steps(panel.values), np.arange(panel.steps)[:, None]
    first, stop = extents(present)
    stop = np.where((stop > 0) & (closed | (rows < stop))[:end].all(0), end, stop)
    spans = np.maximum(_spans(panel), [0 * stop, stop])
    return _zeroed(panel, closed & ~present & (rows >= first) & (rows < stop), closed, spans)


def _spans(panel: Panel) -> np.ndarray:
    return np.array([[0], [panel.steps]]).repeat(panel.series, 1) if panel.spans is None else panel.spans.copy()


def _zeroed(panel: Panel, absent: np.ndarray, counts: np.ndarray, spans: np.ndarray) -> Panel:
    """Inputs keep their last value. Were they missing just when the target is zero, they would give it away."""

    def carried(covariate: Covariate) -> Covariate:
        gaps = np.isnan(covariate.values) & (absent.any(1, keepdims=True) if covariate.shared else absent)
        return replace(
            covariate, values=np.where(gaps, pd.DataFrame(covariate.values).ffill().bfill(), covariate.values)
        )

    covariates = {name: each if each.static else carried(each) for name, each in panel.covariates.items()}
    values, is_whole = np.where(absent & counts, 0, panel.values), np.all(spans[1] - spans[0] == panel.steps)
    return replace(panel, values=values, covariates=covariates, spans=None if is_whole else spans)


def with_ends(panel: Panel) -> Panel:
    """A wide table cannot stop listing a series, so one has ended if it has been empty for unusually long."""
    if panel.times is None and panel.counter is None:
        return panel
    silent = np.flatnonzero(np.isnan(panel.values[-_late_steps(panel) :]).all(0))
    seen = ~np.isnan(panel.values[:, silent])
    stop = extents(seen)[1]
    ended = (panel.steps - stop > ordinary_silence(panel, seen)) | (stop == 0) & (panel.steps > panel.calendar.horizon)
    if not ended.any():
        return panel
    spans = _spans(panel)
    spans[1, silent[ended]] = stop[ended]
    return replace(panel, spans=spans)


def without_empty(panel: Panel, keep_series: bool = False, known: Collection[str] = ()) -> Panel:
    """Drop the series that have no value, and the dated steps at the end that have neither one nor a known input."""
    has_values = ~np.isnan(np.fmax.reduce(panel.values, axis=0))
    require(has_values.any(), "The data holds no values: every cell is empty or marked as missing.")
    if not (has_values.all() or keep_series):
        empty = list(compress(panel.names, ~has_values))
        log.warning("Dropped %s empty series: %s.", f"{len(empty):,}", listed(empty))
        panel = panel.columns(np.flatnonzero(has_values))
    if panel.times is None:
        return panel
    inputs = (each.values for name, each in panel.covariates.items() if name in known)
    stop = max(map(filled_steps, [panel.values, *inputs]))
    if stop < panel.steps:
        log.warning("Dropped %s without any value at the end.", counted(panel.steps - stop, "step"))
    return panel.rows(0, stop)
