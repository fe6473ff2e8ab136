"""Workbooks: the sheet that holds the data, and the table within it."""

import logging
import warnings
import zipfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import IO

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed, quoted
from jointcast.errors import UserError, require
from jointcast.io.limits import Limits
from jointcast.io.settings import Settings
from jointcast.io.tables.header import HEAD_ROWS, Row, find_header, is_datum
from jointcast.io.tables.stacked import BLOCK_ROWS, MOST_BLOCKS, RowBlock, choose_table
from jointcast.io.tables.table import Table, label_text, make_table, pick

log = logging.getLogger(__name__)

FAR = 100  # empty rows or columns, beyond which a few cells are strays
_ERRORS = ("#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A")


def read_excel(stream: IO[bytes], settings: Settings, limits: Limits) -> Table:
    if zipfile.is_zipfile(stream):
        limits.check_bytes(sum(part.file_size for part in zipfile.ZipFile(stream).infolist()))
    stream.seek(0)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles, which do not matter here
        try:
            with pd.ExcelFile(stream) as book:
                sheet = _cells(_rows(book, _choose_sheet(book, settings.sheet, limits)), limits)
        except (UserError, MemoryError):
            raise
        except Exception as error:  # each engine has errors of its own
            raise UserError(f"Cannot open the workbook ({error}). Save it again as .xlsx or CSV.") from error
    first, following = choose_table(_blocks(sheet), settings)
    sheet = sheet.iloc[first:following].dropna(axis=1, how="all")
    header = find_header(_head(sheet), settings.header, first)
    body = sheet.iloc[header.start :].dropna(how="all")
    require(len(body), "The sheet has no rows of data under its column names. Check dataset.sheet and dataset.header.")
    return make_table(body.set_axis(body.index + 1), header.names or [""] * body.shape[1])


def _rows(book: pd.ExcelFile, name: str, count: int | None = None) -> Iterable[Sequence[object]]:
    """Each only as long as its own last cell. pandas would fill the whole rectangle that the sheet claims."""
    if book.engine != "openpyxl":
        return book.parse(name, header=None, dtype=object, nrows=count, na_filter=False).to_numpy()
    sheet = book.book[name]
    sheet.reset_dimensions()
    return islice(sheet.iter_rows(values_only=True), count)


def _cells(rows: Iterable[Sequence[object]], limits: Limits, quiet: bool = False) -> pd.DataFrame:
    """Every row, but only the columns that hold something."""
    places, values, passed = array("q"), [], 0
    for row, cells in enumerate(rows):
        passed += len(cells) or 1
        if len(cells) or row % 4096 == 0:
            limits.check_cells(passed, 1, cell_bytes=8)
        for column, cell in enumerate(cells):
            if cell is not None and not (isinstance(cell, str) and cell in ("", *_ERRORS)):
                places.extend((row, column))
                values.append(cell)
    at = np.array(places, dtype=np.int64).reshape(-1, 2)
    stray = _is_far(at[:, 0]) | _is_far(at[:, 1])
    if stray.any() and not quiet:
        from openpyxl.utils import get_column_letter

        names = (f"{get_column_letter(column + 1)}{row + 1}" for row, column in at[stray].tolist())
        log.warning("Left out %s far from the table: %s.", counted(stray.sum(), "cell"), listed(names))
    used, columns = np.unique(at[~stray, 1], return_inverse=True)
    height = int(at[~stray, 0].max(initial=-1)) + 1
    limits.check_cells(height, len(used), cell_bytes=8)
    sheet = np.full((height, len(used)), None)
    sheet[at[~stray, 0], columns] = np.array(values, dtype=object)[~stray]
    return pd.DataFrame(sheet, dtype=object)


def _is_far(positions: np.ndarray) -> np.ndarray:
    """Which cells lie beyond a wide gap along one axis, if they are few."""
    ordered = np.sort(positions)
    after = np.flatnonzero(np.diff(ordered) > FAR) + 1
    after = after[len(ordered) - after <= max(3, len(ordered) // 1000)]
    return positions >= ordered[after[0]] if len(after) else np.zeros(len(positions), dtype=bool)


def _blocks(sheet: pd.DataFrame) -> Iterator[RowBlock]:
    edges = np.flatnonzero(np.diff(sheet.notna().any(axis=1).to_numpy(int), prepend=0, append=0))
    for start, stop in edges.reshape(-1, 2)[:MOST_BLOCKS].tolist():
        yield RowBlock(start, _head(sheet.iloc[start : min(stop, start + BLOCK_ROWS)].dropna(axis=1, how="all")))


def _head(sheet: pd.DataFrame) -> list[Row]:
    return [[label_text(cell) for cell in row] for row in sheet.head(HEAD_ROWS).to_numpy()]


def _choose_sheet(book: pd.ExcelFile, wanted: str | None, limits: Limits) -> str:
    """The sheet asked for, by name or by its position from 1; else the first that is no mere cover or summary."""
    names = [str(name) for name in book.sheet_names]
    if wanted is not None:
        return next(pick("dataset.sheet", [wanted], names))
    if len(names) == 1:
        return names[0]
    heads = {name: _head(_cells(_rows(book, name, 100), limits, quiet=True)) for name in names}
    sizes = {name: sum(is_datum(cell) for row in rows for cell in row) for name, rows in heads.items()}
    chosen, *others = [name for name in names if sizes[name] >= max(sizes.values()) / 4]
    if others:
        log.warning("Read the sheet %s and not %s. dataset.sheet chooses another.", quoted(chosen), listed(others))
    return chosen
