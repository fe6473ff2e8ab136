"""Reading a dataset at a longer step: `dataset.resample`."""

import logging
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from jointcast.data.dataset import Dataset
from jointcast.data.frequency import step_seconds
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
    require(
        step_seconds(freq) >= step_seconds(panel.freq),
        f"dataset.resample={freq} is shorter than the data's step, {panel.freq}. Choose a longer one.",
    )
    bounds = (0, *panel.breaks, panel.steps)
    parts = [_combined(panel.rows(start, stop), freq, aggregate) for start, stop in pairwise(bounds)]
    require(all(map(len, parts)), f"The data holds no whole step of dataset.resample={freq}. Choose a shorter one.")
    if dataset.split is not None:
        log.warning("The official test does not apply at dataset.resample=%s, so the last rows are tested.", freq)
    table = pd.concat(parts)
    breaks = tuple(np.cumsum([len(part) for part in parts[:-1]], dtype=int).tolist())
    longer = Panel(np.array(table, order="C"), panel.names, pd.DatetimeIndex(table.index), freq, breaks)
    return replace(dataset, panel=longer, split=None)


def _combined(segment: Panel, freq: str, aggregate: str | None) -> pd.DataFrame:
    table = pd.DataFrame(segment.values, index=segment.times, copy=False)
    if aggregate != "sum":
        return table.resample(freq).mean()
    # One empty row on either side marks the first and last step as partial, if they are.
    step = pd.tseries.frequencies.to_offset(segment.freq)
    padded = table.reindex(pd.date_range(table.index[0] - step, table.index[-1] + step, freq=step))
    groups = padded.resample(
        freq, origin=table.index[0].normalize() if freq.endswith(("s", "min", "h")) else "start_day"
    )
    return groups.sum().where(groups.count().eq(groups.size(), axis=0)).iloc[1:-1]
