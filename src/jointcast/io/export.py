"""Writing tables that spreadsheets open safely and that read back unchanged."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from jointcast._internal.files import replacing
from jointcast.data.panel import Panel
from jointcast.errors import require

CSV_ENDINGS = (".csv", ".csv.gz", ".csv.bz2", ".csv.xz")
PARQUET_ENDINGS = (".parquet", ".pq")
ARRAYS_ENDING = ".npz"

_MISSING = ["", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None"]
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def read_named(path: Path, names: str, rows: int | None = None) -> pd.DataFrame:
    """A CSV table whose column `names` is text, also where it says NA."""
    missing = {column: _MISSING for column in pd.read_csv(path, nrows=0) if column != names}
    options = {"keep_default_na": False, "na_values": missing, "float_precision": "round_trip"}
    return pd.read_csv(path, converters={names: from_text}, nrows=rows, **options)


def check_table_path(path: Path, *other_endings: str) -> None:
    """Refuse a path that `write_table` cannot write, so that a command can stop before its work."""
    endings = CSV_ENDINGS + PARQUET_ENDINGS + other_endings
    require(path.name.lower().endswith(endings), f"Cannot write {path}: end its name in one of {', '.join(endings)}.")


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Write the columns, without the index, as CSV or Parquet by the path's ending. The file appears whole."""
    write_parts([frame], path)


def write_parts(parts: Iterable[pd.DataFrame], path: Path) -> None:
    """Write a table that comes a run of rows at a time, and so need not fit in memory."""
    check_table_path(path)
    with replacing(path) as draft:
        (_write_parquet if path.name.lower().endswith(PARQUET_ENDINGS) else _write_csv)(parts, draft)


def is_arrays(path: Path) -> bool:
    return path.name.lower().endswith(ARRAYS_ENDING)


def write_arrays(arrays: Mapping[str, Any], path: Path) -> None:
    check_table_path(path, ARRAYS_ENDING)
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def panel_table(panel: Panel) -> pd.DataFrame:
    """A wide table: `timestamp` if the times are known, then one column per series."""
    table = pd.DataFrame(panel.values, columns=list(panel.names), copy=False)
    if panel.times is not None:
        label = "timestamp"
        while label in panel.names:
            label += "_"
        table.insert(0, label, panel.times)
    return table


def _write_parquet(parts: Iterable[pd.DataFrame], path: Path) -> None:
    tables = (pa.Table.from_pandas(part.rename(columns=str), preserve_index=False) for part in parts)
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table.cast(first.schema))


def _write_csv(parts: Iterable[pd.DataFrame], path: Path) -> None:
    for number, part in enumerate(parts):
        missing = "NaN" if part.isna().all(axis=1).any() else ""  # readers skip a row of empty cells
        line_end = "\r\n" if _has_return(part) else "\n"
        _defused(part).to_csv(path, mode="a", header=not number, index=False, na_rep=missing, lineterminator=line_end)


def _defused(frame: pd.DataFrame) -> pd.DataFrame:
    def defuse(cell: object) -> object:
        return as_text(cell) if isinstance(cell, str) else cell

    safe = frame.copy(deep=False)
    for position in _text_columns(frame):
        safe.isetitem(position, frame.iloc[:, position].astype("category").map(defuse, na_action="ignore"))
    return safe.rename(columns=defuse)


def _has_return(frame: pd.DataFrame) -> bool:
    """The CSV writer quotes a carriage return only if the line ending holds one."""
    texts = [frame.columns, *(frame.iloc[:, position].unique() for position in _text_columns(frame))]
    return any(isinstance(cell, str) and "\r" in cell for cells in texts for cell in cells)


def _text_columns(frame: pd.DataFrame) -> list[int]:
    return [position for position, dtype in enumerate(frame.dtypes) if dtype.kind in "OU"]
