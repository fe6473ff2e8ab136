"""Reading a dataset at a longer step: `dataset.resample`."""

import logging
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from jointcast.data.calendars import DaysOfMonth, OpeningHours, Pattern
from jointcast.data.dataset import Dataset
from jointcast.data.frequency import DAY, WEEK, step_seconds
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require

log = logging.getLogger(__name__)


def resample(dataset: Dataset, freq: str | None, aggregate: str | None) -> Dataset:
    """Means, or sums, over each longer step. A sum that lacks one of its parts is missing rather than too small."""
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
    if isinstance(calendar, OpeningHours):
        return replace(dataset, panel=_while_open(panel, calendar, freq, aggregate))
    bounds = (0, *panel.breaks, panel.steps)
    parts = [_combined(panel.rows(start, stop), freq, aggregate) for start, stop in pairwise(bounds)]
    if dataset.split is not None:
        log.warning("The official test does not apply at dataset.resample=%s, so the last rows are tested.", freq)
    table = pd.concat(parts)
    breaks = tuple(np.cumsum([len(part) for part in parts[:-1]], dtype=int).tolist())
    longer = Panel(np.array(table, order="C"), panel.names, pd.DatetimeIndex(table.index), freq, breaks)
    return replace(dataset, panel=longer, split=None)


def _while_open(panel: Panel, hours: OpeningHours, freq: str, aggregate: str | None) -> Panel:
    """A longer step that is closed throughout is no step either."""
    times, step = pd.DatetimeIndex(panel.times), step_seconds(freq)
    clock = hours.times(hours.numbers(times[:1]) + np.arange(panel.steps))
    table = _combined(replace(panel, times=clock), freq, aggregate)
    times_of_day = DAY % step == 0 and step % 1 == 0
    longer = OpeningHours(int(step), np.unique(hours.slots // step * step).astype(np.int64)) if times_of_day else None
    zone = times.tz if step < DAY else None
    if longer is None or (len(longer.slots) * step == WEEK and zone is None):
        return Panel(np.array(table, order="C"), panel.names, pd.DatetimeIndex(table.index), freq)
    numbers = longer.numbers(table.index)
    is_open = longer.times(numbers) == table.index
    require(is_open.any(), f"The data holds no whole step of dataset.resample={freq}. Choose a shorter one.")
    return Panel(np.array(table[is_open], order="C"), panel.names, longer.times(numbers[is_open], zone), longer.freq)


def _combined(segment: Panel, freq: str, aggregate: str | None) -> pd.DataFrame:
    table = pd.DataFrame(segment.values, index=segment.times, copy=False)
    if aggregate != "sum":
        return table.resample(freq).mean()
    # One empty row on either side marks the first and last step as partial, if they are.
    calendar = segment.calendar
    if isinstance(calendar, Pattern):
        before = calendar.times(calendar.numbers(table.index[:1]) - 1)[0]
    else:
        before = table.index[0] - pd.tseries.frequencies.to_offset(segment.freq)
    groups = table.reindex(calendar.range(before, len(table) + 2).as_unit(table.index.unit)).resample(
        freq, origin=table.index[0].normalize() if freq.endswith(("s", "min", "h")) else "start_day"
    )
    sums = groups.sum(min_count=1).where(groups.count().eq(groups.size(), axis=0)).iloc[1:-1]
    require(len(sums), f"The data holds no whole step of dataset.resample={freq}. Choose a shorter one.")
    return sums
