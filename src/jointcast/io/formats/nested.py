"""Tables with a row for each series, and lists for its times and values. fev and Hugging Face's datasets are so."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from jointcast._internal.wording import quoted
from jointcast.data.panel import position_names
from jointcast.errors import require
from jointcast.io.limits import Limits
from jointcast.io.tables.vocabulary import SERIES_IDS, key, names_a_time


def is_nested(record: object) -> bool:
    """Whether a first row lists its times."""
    return isinstance(record, Mapping) and _time_column(record) is not None


def unnested(frame: pd.DataFrame, limits: Limits) -> pd.DataFrame:
    """The long table: a row for each item of the lists, beside which the other cells are repeated."""
    frame = frame.reset_index(drop=not any(frame.index.names) or bool(set(frame.index.names) & set(frame.columns)))
    time = _time_column(frame.iloc[0].to_dict())
    lists = [name for name in frame if frame[name].dtype == object and frame[name].map(_is_list).any()]
    lengths = np.array([len(cell) if _is_list(cell) else 0 for cell in frame[time]])
    limits.check_cells(int(lengths.sum()), frame.shape[1])
    labels = frame.drop(columns=lists)
    if labels.columns.empty:
        labels["unique_id"] = position_names(len(frame))
    table = labels.iloc[np.arange(len(frame)).repeat(lengths)].reset_index(drop=True)
    return table.join(pd.DataFrame({name: _joined(frame[name], lengths, str(time)) for name in lists}))


def id_column(frame: pd.DataFrame) -> tuple[str, ...]:
    """The one that names the rows, if there is one. Once its numbers are repeated, they could be taken for values."""
    named = (name for name in frame if key(str(name)) in SERIES_IDS and not _is_list(frame[name].iloc[0]))
    return tuple(str(name) for name in named if frame[name].astype(str).is_unique)[:1]


def _joined(cells: pd.Series, lengths: np.ndarray, time: str) -> pd.Series:
    """A series may lack a whole list, which is then missing at all of its times."""
    parts = []
    for row, (cell, length) in enumerate(zip(cells, lengths, strict=True), 1):
        items = cell if _is_list(cell) else [None] * length if pd.isna(cell) else [cell]
        require(
            len(items) == length and not any(map(_is_list, items[:1])),
            f"Row {row} has {length} times in {quoted(time)}, but {quoted(str(cells.name))} is no list of as many "
            "values. Give one value for each time.",
        )
        parts += [items if isinstance(items, np.ndarray) else np.fromiter(items, object, length)] * bool(length)
    return pd.Series(np.concatenate(parts)).infer_objects()


def _time_column(record: Mapping[Any, Any]) -> Any:
    firsts = {name: cell[0] for name, cell in record.items() if _is_list(cell) and len(cell)}
    dated = [name for name, first in firsts.items() if isinstance(first, np.datetime64 | date)]
    return next(iter(dated + [name for name in firsts if names_a_time(str(name))]), None)


def _is_list(cell: object) -> bool:
    return isinstance(cell, list | np.ndarray)
