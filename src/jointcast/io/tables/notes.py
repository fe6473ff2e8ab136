"""Rows that are no data: footnotes, totals, repeated headers, and rows without a time."""

import logging
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed, quoted
from jointcast.errors import UserError, require
from jointcast.io.readings import few
from jointcast.io.tables.header import Kind, is_datum, kind
from jointcast.io.tables.table import Table, is_text
from jointcast.io.tables.vocabulary import TOTAL
from jointcast.io.times.dates import cell_text

log = logging.getLogger(__name__)


def without_notes(table: Table) -> Table:
    """Drop the column names where they come again, comment lines, and the text below the last number or date."""
    cells = table.cells
    require(cells.size, "The table has no rows of data.")
    first = cells.iloc[:, 0]
    notes = np.zeros(len(cells), dtype=bool)
    if is_text(first):
        suspects = [cell for cell in first.cat.categories if cell == first.name or str(cell).startswith("#")]
        for row in np.flatnonzero(first.isin(suspects))[:10_000].tolist():
            texts = _texts(cells, row)
            notes[row] = texts == list(cells.columns) or not _holds_data(texts)
    for row in range(len(cells) - 1, max(0, len(cells) - 200), -1):
        texts = _texts(cells, row)
        if _holds_data(texts):
            break
        notes[row:] |= any(kind(text) is Kind.TEXT for text in texts)
    return replace(table, cells=cells[~notes]) if notes.any() and not notes.all() else table


def without_total(table: Table) -> Table:
    """Drop a last row that is labelled as a total."""
    cells = table.cells
    labels = [text for text in _texts(cells, len(cells) - 1) if kind(text) is Kind.TEXT]
    if len(cells) > 1 and labels and TOTAL.fullmatch(labels[0]) and (cells.iloc[:-1] != labels[0]).all(axis=None):
        log.warning("Left out row %s, %s, as a summary of the others.", cells.index[-1], quoted(labels[0]))
        return replace(table, cells=cells.iloc[:-1])
    return table


def without_undated(table: Table, times: pd.Index | None, clock: list[str]) -> tuple[Table, pd.Index | None]:
    """Drop totals and the odd row without a time. A time that cannot be read is refused."""
    cells = table.cells
    if times is None:
        return without_total(table), None
    undated = np.asarray(times.isna())
    if not undated.any():
        return table, times
    others = cells.drop(columns=clock)
    last_dated = np.flatnonzero(~undated).max(initial=-1)
    dropped, accidents = [], 0
    for row in np.flatnonzero(undated & (last_dated < 0 or others.notna().any(axis=1).to_numpy())).tolist():
        label = " ".join(text for text in _texts(cells[clock], row) if kind(text) is not Kind.EMPTY)
        if last_dated >= 0 and not _holds_data(_texts(others, row)):
            continue
        if last_dated < 0 or (label and not _is_summary(label, below=row > last_dated)):
            raise UserError(
                f"Row {cells.index[row]} has {quoted(label)} in {listed(clock)}, which is not a time that "
                "can be read. Correct it, or set dataset.date_format or dataset.dayfirst; dataset.time_column names "
                "another column, or false for none."
            )
        dropped.append(f"{cells.index[row]} ({quoted(label) if label else 'no time'})")
        accidents += not label
        require(
            accidents <= few(len(cells)),
            f"Many rows have values but nothing in {listed(clock)}, such as row {cells.index[row]}. Fill "
            "in their times, or set dataset.time_column to another column or to false.",
        )
    if dropped:
        log.warning("Left out %s without a time: %s.", counted(len(dropped), "row"), ", ".join(dropped[:5]))
    return replace(table, cells=cells[~undated]), times[~undated]


def _is_summary(label: str, below: bool) -> bool:
    """A total anywhere, or any words below the data."""
    return bool(TOTAL.search(label) or re.fullmatch(r"\d{4} M13", label)) or (below and not re.search(r"\d", label))


def _texts(cells: pd.DataFrame, row: int) -> list[str]:
    return [cell_text(cell) for cell in cells.iloc[row] if not pd.isna(cell)]


def _holds_data(texts: list[str]) -> bool:
    return any(is_datum(text) or text.lower() in ("true", "false") for text in texts)
