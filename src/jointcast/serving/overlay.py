"""Aligning and overlaying panels: series by name, rows by time, and categories by name."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast.data.clock import zone_name
from jointcast.data.covariates import Covariate
from jointcast.data.panel import Panel


def positions(names: Sequence[str], among: Sequence[str]) -> np.ndarray:
    """The index of each name in `among`, or -1."""
    position = {name: column for column, name in enumerate(among)}
    return np.array([position.get(name, -1) for name in names], dtype=int)


def rows_between(first: Panel, second: Panel) -> int | None:
    """The row of the first panel at which the second begins. It may be negative or past the end.

    None if it cannot be determined, or if the gap between the panels is longer than the earlier one.
    """
    if first.times is None or second.times is None:
        if first.counter is None or second.counter is None:
            return None
        rows = round((second.counter.first - first.counter.first) / first.counter.stride)
        return rows if -2 * second.steps <= rows <= 2 * first.steps else None
    if (first.times.tz is None) != (second.times.tz is None):
        return None
    if second.times[0] < first.times[0]:
        back = rows_between(second, first)
        return None if back is None else -back
    found = np.flatnonzero(
        first.calendar.range(start_of(first.times, second.times), 2 * first.steps + 1) == second.times[0]
    )
    return int(found[-1]) if len(found) else None


def start_of(times: pd.DatetimeIndex, later: pd.DatetimeIndex) -> pd.Timestamp:
    """The first of the times, in the zone of the later ones if those have a zone and not only an offset."""
    return times[0].tz_convert(later.tz) if zone_name(later) else times[0]


def laid(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Select rows and columns, with NaN for rows that are out of range and for negative columns."""
    result = values[np.ix_(rows.clip(0, len(values) - 1), columns)]
    result[(rows < 0) | (rows >= len(values))] = result[:, columns < 0] = np.nan
    return result


def laid_covariate(covariate: Covariate, rows: np.ndarray, columns: np.ndarray) -> Covariate:
    """Apply `laid` to a covariate. A static one keeps its single row, and a shared one its single column."""
    only = np.zeros(1, int)
    values = laid(covariate.values, only if covariate.static else rows, only if covariate.shared else columns)
    return replace(covariate, values=values)


def covered(under: Covariate, over: Covariate, where: np.ndarray) -> Covariate:
    """`over` where the mask holds, and `under` elsewhere, with the categories of both."""
    categories = tuple(dict.fromkeys(under.categories + over.categories))
    return replace(under, values=np.where(where, recoded(over, categories).values, under.values), categories=categories)


def recoded(covariate: Covariate, categories: tuple[str, ...]) -> Covariate:
    """Renumber the covariate's categories by their position in `categories`. Any other category becomes missing."""
    if not covariate.categories or covariate.categories == categories:
        return covariate
    numbers = np.r_[positions(covariate.categories, categories), -1]
    values = numbers[np.nan_to_num(covariate.values, nan=-1).astype(int)]
    return replace(covariate, values=np.where(values < 0, np.nan, values), categories=categories)
