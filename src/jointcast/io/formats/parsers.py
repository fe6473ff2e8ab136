"""Parsing the rows of delimited text: by Arrow or, if they are untidy, by pandas."""

import csv
import io
import logging
import re
from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from jointcast._internal.wording import counted
from jointcast.errors import UserError, require
from jointcast.io.export import from_text
from jointcast.io.limits import Limits
from jointcast.io.tables.header import is_datum

log = logging.getLogger(__name__)

NULLS = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "#N/A", "?", "-", "."]
HEAD_BYTES = 1 << 20
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}  # later, the default


def parse_tidy(body: memoryview, separator: str, numeric: list[bool], timed: list[bool], decimal: str) -> pd.DataFrame:
    if separator == " " or re.search(re.escape(separator.encode()) + rb' +"', body[:HEAD_BYTES]):
        raise pa.ArrowInvalid("Arrow does not skip the space after a separator")
    quoted = b'"' in cast(bytes, body.obj)
    text, time = pa.dictionary(pa.int32(), pa.string()), pa.timestamp("us")
    types = {str(at): pa.float64() if plain else time if timed[at] else text for at, plain in enumerate(numeric)}
    table = pyarrow.csv.read_csv(
        pa.BufferReader(body),
        pyarrow.csv.ReadOptions(column_names=list(types), block_size=1 << 23),
        pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, newlines_in_values=quoted),
        pyarrow.csv.ConvertOptions(column_types=types, null_values=NULLS, decimal_point=decimal),
    )
    return table.to_pandas(use_threads=False)


def parse_untidy(
    body: memoryview, separator: str, numeric: list[bool], decimal: str, skipped: int, limits: Limits
) -> pd.DataFrame:
    """Rows may be short, and notes may be long. A row of data with too many cells is refused."""
    width = len(numeric)
    while True:
        limits.check_cells(cast(bytes, body.obj).count(b"\n"), width, cell_bytes=2)
        try:
            cells = pd.read_csv(
                io.BytesIO(separator.join(map(str, range(width))).encode() + b"\n\n" + body),
                sep=separator,
                decimal=decimal,
                dtype={str(position): object for position, plain in enumerate(numeric) if not plain},
                na_values={str(at): NULLS if numeric[at : at + 1] == [True] else [""] for at in range(width)},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
                **_EXACT,
            ).iloc[1:]  # the blank first row stops pandas from taking extra cells for an index
            break
        except pd.errors.ParserError as error:
            longer = re.search(r"saw (\d+)", str(error))
            if longer is None or int(longer[1]) <= width:
                row = re.search(r"row (\d+)", str(error))
                where = f" in row {int(row[1]) + skipped - 1}" if row else ""
                raise UserError(f"A quotation mark{where} is never closed. Close it or remove it.") from error
            width = int(longer[1])
    for row, *content in cells[cells.iloc[:, len(numeric) :].notna().any(axis=1)].itertuples():
        require(
            sum(not pd.isna(cell) and is_datum(str(cell).strip()) for cell in content) < 2,
            f"Row {row + skipped} has more cells than the {len(numeric)} columns of the table. Put quotes around "
            "cells that hold the separator, or set dataset.separator or dataset.header.",
        )
    return cells.iloc[:, : len(numeric)]


def warn_of_short_rows(cells: pd.DataFrame, names: list[str], body: memoryview, separator: str, skipped: int) -> None:
    """Their last columns are read as missing, which is wrong if it is a cell further left that was lost."""
    width = len(names)
    while width > 1 and not names[width - 1] and cells.iloc[:, width - 1].isna().all():  # separators at the line's end
        width -= 1
    if not cells.iloc[:, width - 1].hasnans:
        return
    rows = csv.reader(map(bytes.decode, io.BytesIO(body)), delimiter=separator, skipinitialspace=True)
    short = [
        number
        for number, row in enumerate(rows, skipped + 1)
        if len(row) < width and any(is_datum(cell.strip()) for cell in row) and not row[0].startswith("#")
    ]
    if short:
        log.warning(
            "Found %s with fewer cells than the %d columns, first row %d. The last columns are read as missing there; "
            "check that no cell was lost and that the file is whole.",
            *(counted(len(short), "row"), width, short[0]),
        )


def unguarded(cells: pd.DataFrame) -> pd.DataFrame:
    """Remove the apostrophes that keep names such as `=1+1` from being formulas."""
    for name in [name for name, dtype in cells.dtypes.items() if dtype.kind == "O"]:
        cells[name] = cells[name].map(lambda cell: from_text(cell) if isinstance(cell, str) else cell)
    return cells


def without_blank_rows(cells: pd.DataFrame, body: memoryview, separator: str) -> pd.DataFrame:
    """Drop rows with nothing written in them. A row of `NaN`s is a step, and so is a gap within a single column."""
    blank = np.arange(len(cells))
    for position in range(cells.shape[1]):
        column = cells.iloc[blank, position]
        blank = blank[(column.isna() | (column.dtype.kind == "O" and column.isin(["", " "]))).to_numpy()]
        if not len(blank):
            return cells
    lines = bytes(body).split(b"\n")
    if len(lines) - (not lines[-1]) == len(cells):  # else cells span lines
        blank = blank[[not lines[row].strip(b'" \t' + separator.encode()) for row in blank]]
    double_spaced = (
        np.isin(np.arange(1, len(cells), 2), blank).all() or np.isin(np.arange(0, len(cells), 2), blank).all()
    )
    if cells.shape[1] == 1 and not double_spaced:
        blank = blank[blank == np.arange(len(cells) - len(blank), len(cells))]
    return cells.drop(index=cells.index[blank])
