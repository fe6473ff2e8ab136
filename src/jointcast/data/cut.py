"""Keeping a span of a dataset: `dataset.start` and `dataset.end`."""

import logging
import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from jointcast.data.dataset import Dataset, OfficialSplit
from jointcast.errors import UserError, require

log = logging.getLogger(__name__)


def cut(dataset: Dataset, start: str | None, end: str | None) -> Dataset:
    """The rows from `start` to `end`, both included. `end=2015-03` keeps the whole of March."""
    if start is None and end is None:
        return dataset
    panel = dataset.panel
    rows = np.flatnonzero(within(pd.RangeIndex(panel.steps) if panel.times is None else panel.times, start, end))
    first, stop = int(rows[0]), int(rows[-1]) + 1
    split = None if dataset.split is None else _shifted(dataset.split, first, stop)
    return replace(dataset, panel=panel.rows(first, stop), split=split)


def within(labels: pd.Index, start: str | None, end: str | None) -> np.ndarray:
    """Which of these times or row numbers lie from `start` to `end`. At least one does."""
    kept = np.ones(len(labels), dtype=bool)
    if start is not None:
        kept &= labels >= _span(labels, "dataset.start", start)[0]
    if end is not None:
        kept &= labels <= _span(labels, "dataset.end", end)[1]
    given = " and ".join(f"dataset.{key}={text}" for key, text in (("start", start), ("end", end)) if text)
    require(kept.any(), f"No rows are left with {given}. The data runs from {labels.min()} to {labels.max()}.")
    return kept


def _span(labels: pd.Index, key: str, text: str) -> tuple[int, int] | tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last label that the text stands for."""
    if not isinstance(labels, pd.DatetimeIndex):
        require(text.isdecimal(), f"This data has no times, so {key} must be a row number from 0, not '{text}'.")
        return int(text), int(text)
    problem = UserError(f"{key}={text} is not a time. Write the year first, as in 2015, 2015-03 or 2015-03-31T23:30.")
    if not re.match(r"\d{4}", text):
        raise problem
    try:
        if re.fullmatch(r"\d{4}(-?Q[1-4]|[-/]\d\d?([-/]\d\d?)?|\d{4})?", text):
            period = pd.Period(text)
            first, last = (pd.Timestamp(str(period.asfreq("s", side))) for side in ("start", "end"))
            last += timedelta(microseconds=999_999)
        else:
            first = last = pd.to_datetime(text, format="ISO8601")
    except (ValueError, OverflowError):
        raise problem from None
    if first.tz is not None:
        require(labels.tz, f"{key}={text} has a time zone, but the data's times have none. Leave it out.")
        return first, last
    zone = labels.tz
    return (
        first.tz_localize(zone, ambiguous=True, nonexistent="shift_forward"),
        last.tz_localize(zone, ambiguous=False, nonexistent="shift_backward"),
    )


def _shifted(split: OfficialSplit, first: int, stop: int) -> OfficialSplit | None:
    """The split in the new row numbers, if the whole test and some training rows remain."""
    if first < split.train_end and max(split.origins) + split.horizon <= stop:
        return OfficialSplit(split.train_end - first, tuple(row - first for row in split.origins), split.horizon)
    log.warning("dataset.start or dataset.end cuts into the official test, so the last rows are tested instead.")
    return None
