"""Reading a dataset at a longer step: `dataset.resample`."""

import logging
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from jointcast.data.calendars import DaysOfMonth, OpeningHours, Pattern
from jointcast.data.clock import utc_offsets
from jointcast.data.covariates import Covariate, pooled
from jointcast.data.dataset import Dataset
from jointcast.data.frequency import DAY, WEEK, step_seconds
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require

log = logging.getLogger(__name__)

PARTS = ["min", "max"]  # the first and the last row that a longer step is made of


def resample(dataset: Dataset, freq: str | None, aggregate: str | None, local: bool = True) -> Dataset:
    """Means, or sums, over each longer step. A sum that lacks one of its parts is missing rather than too small.

    A covariate takes its mean over the step, or its most frequent category. Unless `local` is false, steps keep
    their times of day across a clock change.
    """
    panel = dataset.panel
    if freq is None or freq == panel.freq:
        return dataset
    if panel.times is None or panel.freq is None:
        raise UserError("dataset.resample needs data with times, and this has none. Leave it out.")
    calendar, step = panel.calendar, step_seconds(freq)
    own = calendar.step if isinstance(calendar, OpeningHours) else calendar.seconds
    require(
        step >= (0.99 * own if isinstance(calendar, DaysOfMonth) else own),  # the mean month depends on the leap years
        f"dataset.resample={freq} is shorter than the data's step, {panel.freq}. Choose a longer one.",
    )
    aggregate = "sum" if aggregate == "count" else aggregate
    if not isinstance(calendar, OpeningHours) and local and (hours := by_local_clock(freq, panel.times)):
        table = _combined(panel, freq, aggregate, local=True)
        return replace(
            dataset, panel=_longer(panel, table, hours.times(hours.numbers(table.index), panel.times.tz), hours.name)
        )
    if isinstance(calendar, OpeningHours):
        return replace(dataset, panel=_while_open(panel, calendar, freq, aggregate))
    bounds = (0, *panel.breaks, panel.steps)
    parts = [_combined(panel.rows(start, stop), freq, aggregate, start) for start, stop in pairwise(bounds)]
    if dataset.split is not None:
        log.warning("The official test does not apply at dataset.resample=%s, so the last rows are tested.", freq)
    table = pd.concat(parts)
    breaks = tuple(np.cumsum([len(part) for part in parts[:-1]], dtype=int).tolist())
    return replace(dataset, panel=replace(_longer(panel, table, table.index, freq), breaks=breaks), split=None)


def by_local_clock(freq: str, times: pd.DatetimeIndex) -> OpeningHours | None:
    """The steps of `freq` from each local midnight, if the zone's clock changes would move even ones off them."""
    step = step_seconds(freq)
    if times.tz is None or not 3600 < step < DAY or DAY % step:
        return None
    offsets = utc_offsets(pd.date_range(times.min(), times.max() + pd.Timedelta(days=366), periods=50))
    return OpeningHours(int(step), np.arange(0, int(WEEK), int(step))) if np.ptp(offsets % step) else None


def _while_open(panel: Panel, hours: OpeningHours, freq: str, aggregate: str | None) -> Panel:
    """A longer step that is closed throughout is no step either."""
    times, step = pd.DatetimeIndex(panel.times), step_seconds(freq)
    clock = hours.times(hours.numbers(times[:1]) + np.arange(panel.steps))
    table = _combined(replace(panel, times=clock), freq, aggregate)
    times_of_day = DAY % step == 0 and step % 1 == 0
    longer = OpeningHours(int(step), np.unique(hours.slots // step * step).astype(np.int64)) if times_of_day else None
    zone = times.tz if step < DAY else None
    if longer is None or (len(longer.slots) * step == WEEK and zone is None):
        return _longer(panel, table, table.index, freq)
    numbers = longer.numbers(table.index)
    is_open = longer.times(numbers) == table.index
    require(is_open.any(), f"The data holds no whole step of dataset.resample={freq}. Choose a shorter one.")
    return _longer(panel, table[is_open], longer.times(numbers[is_open], zone), longer.freq)


def _longer(panel: Panel, table: pd.DataFrame, times: pd.Index, freq: str) -> Panel:
    """From a table that `_combined` made."""
    parts = table[PARTS].to_numpy(float)
    filled = np.flatnonzero(~np.isnan(parts[:, 0]))
    first, last = parts[filled].astype(int).T
    rows = np.concatenate([np.arange(0), *map(np.arange, first, last + 1)])
    steps = filled.repeat(last + 1 - first)  # of each of those rows
    covariates = {name: _pooled(each, rows, steps, len(table)) for name, each in panel.covariates.items()}
    spans = panel.spans
    if spans is not None:
        start, stop = rows.searchsorted(spans)
        spans = np.where(start < stop, [steps.take(start, mode="clip"), steps[stop - 1] + 1], 0)
    values = np.array(table.iloc[:, : panel.series], order="C")
    return Panel(
        values, panel.names, pd.DatetimeIndex(times), freq, covariates=covariates, spans=spans, schema=panel.schema
    )


def _pooled(covariate: Covariate, rows: np.ndarray, steps: np.ndarray, count: int) -> Covariate:
    if covariate.static:
        return covariate
    width = covariate.values.shape[1]
    slots = (steps[:, None] * width + np.arange(width)).ravel()
    slots, cells = pooled(covariate.values[rows].ravel(), slots, covariate.categories)
    values = np.full((count, width), np.nan)
    values.flat[slots] = cells
    return replace(covariate, values=values)


def _combined(segment: Panel, freq: str, aggregate: str | None, start: int = 0, local: bool = False) -> pd.DataFrame:
    """A column for each series, and then the `PARTS`. The segment begins at the panel's row `start`."""
    table = pd.DataFrame(segment.values, index=segment.times, copy=False)
    rows = pd.Series(start + np.arange(segment.steps), index=segment.times)

    def steps(cells: pd.DataFrame | pd.Series, **options: object) -> "pd.api.typing.Resampler":
        return cells.tz_localize(None).resample(freq) if local else cells.resample(freq, **options)

    if aggregate != "sum":
        return pd.concat([steps(table).mean(), steps(rows).agg(PARTS)], axis=1)
    # One empty row on either side marks the first and last step as partial, if they are.
    calendar = segment.calendar
    if isinstance(calendar, Pattern):
        before = calendar.times(calendar.numbers(table.index[:1]) - 1)[0]
    else:
        before = table.index[0] - pd.tseries.frequencies.to_offset(segment.freq)
    padded = calendar.range(before, len(table) + 2).as_unit(table.index.unit)
    origin = table.index[0].normalize() if freq.endswith(("s", "min", "h")) else "start_day"
    groups, parts = (steps(each.reindex(padded), origin=origin) for each in (table, rows))
    sums = groups.sum(min_count=1).where(groups.count().eq(groups.size(), axis=0)).iloc[1:-1]
    require(len(sums), f"The data holds no whole step of dataset.resample={freq}. Choose a shorter one.")
    return pd.concat([sums, parts.agg(PARTS).iloc[1:-1]], axis=1)
