"""Workbooks: the sheet that holds the data, and the table within it."""

import logging
import warnings
from typing import IO

import pandas as pd

from jointcast._internal.wording import listed, quoted
from jointcast.errors import UserError, require
from jointcast.io.settings import Settings
from jointcast.io.tables.header import HEAD_ROWS, Row, find_header, is_datum
from jointcast.io.tables.table import Table, label_text, make_table, pick

log = logging.getLogger(__name__)


def read_excel(stream: IO[bytes], settings: Settings) -> Table:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles, which do not matter here
        try:
            with pd.ExcelFile(stream) as book:
                sheet = _cells(book, _choose_sheet(book, settings.sheet))
        except (UserError, MemoryError):
            raise
        except Exception as error:  # each engine has errors of its own
            raise UserError(f"Cannot open the workbook ({error}). Save it again as .xlsx or CSV.") from error
    sheet = sheet.dropna(axis=1, how="all")
    header = find_header(_head(sheet), settings.header)
    body = sheet.iloc[header.start :].dropna(how="all")
    require(len(body), "The sheet has no rows of data under its column names. Check dataset.sheet and dataset.header.")
    return make_table(body.set_axis(body.index + 1), header.names or [""] * body.shape[1])


def _cells(book: pd.ExcelFile, sheet: str, rows: int | None = None) -> pd.DataFrame:
    return pd.read_excel(book, sheet, header=None, dtype=object, nrows=rows, keep_default_na=False, na_values=[""])


def _head(sheet: pd.DataFrame) -> list[Row]:
    return [[label_text(cell) for cell in row] for row in sheet.head(HEAD_ROWS).to_numpy()]


def _choose_sheet(book: pd.ExcelFile, wanted: str | None) -> str:
    """The sheet asked for, by name or by its position from 1; else the first that is no mere cover or summary."""
    names = [str(name) for name in book.sheet_names]
    if wanted is not None:
        return next(pick("dataset.sheet", [wanted], names))
    if len(names) == 1:
        return names[0]
    sizes = {name: sum(is_datum(cell) for row in _head(_cells(book, name, 100)) for cell in row) for name in names}
    chosen, *others = [name for name in names if sizes[name] >= max(sizes.values()) / 4]
    if others:
        log.warning("Read the sheet %s and not %s. dataset.sheet chooses another.", quoted(chosen), listed(others))
    return chosen
