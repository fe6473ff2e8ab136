"""Markers for missing values, and the series and steps that hold nothing else."""

import logging
from collections.abc import Collection, Sequence
from itertools import compress

import numpy as np

from jointcast._internal.wording import counted, listed, quoted
from jointcast.data.panel import Panel, filled_steps
from jointcast.errors import require
from jointcast.io.tables.numbers import marker_values

log = logging.getLogger(__name__)

_NINES = [999, 9999, 99999, 999999, 9999999, 999.9, 9999.9, 99.99, 999.99, 9999.99]
_LIKELY_MARKERS = np.array([*_NINES, *np.negative(_NINES), -1, -9, -99, -99.9, -100, -200, -888, -1000, -32768, 65535])
_BLOCK_CELLS = 1 << 21


def blank_out(values: np.ndarray, markers: Sequence[str]) -> None:
    """Turn infinities and the user's markers into NaN, in place."""
    numbers = marker_values(markers)
    numbers += [float(np.float32(number)) for number in numbers if abs(number) < 1e38]  # as a float32 file holds them
    infinite = 0
    rows = max(1, _BLOCK_CELLS // values.shape[1])
    for start in range(0, len(values), rows):
        block = values[start : start + rows]
        if numbers:
            block[np.isin(block, numbers)] = np.nan
        unusable = np.isinf(block)
        infinite += int(unusable.sum())
        block[unusable] = np.nan
    if infinite:
        log.warning("Read %s as missing.", counted(infinite, "infinite value"))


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
    stop = max(
        map(filled_steps, [panel.values, *(each.values for name, each in panel.covariates.items() if name in known)])
    )
    if stop < panel.steps:
        log.warning("Dropped %s without any value at the end.", counted(panel.steps - stop, "step"))
    return panel.rows(0, stop)


def warn_of_markers(panel: Panel) -> None:
    """Point out a value such as -200 or 9999 that stands far outside the rest of its series."""
    for extremes in (np.fmin.reduce(panel.values, axis=0), np.fmax.reduce(panel.values, axis=0)):
        for series in np.flatnonzero(np.isin(extremes.round(3), _LIKELY_MARKERS))[:200]:
            column, marker = panel.values[:, series], extremes[series]
            rest = column[(column != marker) & ~np.isnan(column)]
            if len(rest) < 5 or len(np.unique(rest)) < 4:
                continue
            distance = np.abs(rest - marker).min()
            only_negative = marker < 0 <= rest.min() and (
                marker < -9 or (rest.min() > 0 and np.sum(column == marker) > 2)
            )
            if only_negative or distance > np.ptp(np.percentile(rest, [2, 98])):
                log.warning(
                    "%g stands far from the other values of %s and fills %s in all. If it marks a missing value, "
                    "set dataset.na_values=%g.",
                    *(marker, quoted(panel.names[series]), counted(np.sum(panel.values == marker), "cell"), marker),
                )
                break
