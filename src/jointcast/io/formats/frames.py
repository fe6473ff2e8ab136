"""DataFrames: given from Python, or stored as Parquet, Feather or JSON records."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa

from jointcast.errors import UserError, require
from jointcast.io.limits import Limits
from jointcast.io.tables.table import Table, label_text, make_table


def read_arrow(content: bytes, form: str, limits: Limits) -> pd.DataFrame:
    """Parquet or Feather. Both tell their size before anything is unpacked."""
    import pyarrow.dataset

    stored = pyarrow.dataset.ParquetFileFormat() if form == "parquet" else pyarrow.dataset.IpcFileFormat()
    file = stored.make_fragment(pa.py_buffer(content))
    limits.check_cells(file.count_rows(), len(file.physical_schema), cell_bytes=2)
    if form == "feather":
        return pd.read_feather(pa.BufferReader(content))
    groups = [file.metadata.row_group(at) for at in range(file.metadata.num_row_groups)]
    limits.check_bytes(sum(group.total_byte_size for group in groups))
    in_lists = sum(group.column(at).num_values for group in groups for at in range(group.num_columns))
    limits.check_cells(in_lists, 1, cell_bytes=2)
    return pd.read_parquet(pa.BufferReader(content))


def records_frame(records: object) -> pd.DataFrame:
    try:
        return pd.DataFrame(records)
    except (ValueError, TypeError, AttributeError):
        raise UserError(
            "The JSON is not a table. Give a list of records, or a list of values for each column."
        ) from None


def frame_table(frame: pd.DataFrame | pd.Series) -> Table:
    """The frame's cells, led by its index where that holds times or names. The frame itself is left as it is."""
    require(
        isinstance(frame, pd.DataFrame | pd.Series),
        f"The data must be a pandas DataFrame, not {type(frame).__name__}. Wrap it in pandas.DataFrame(...).",
    )
    frame = frame.to_frame(frame.name or "") if isinstance(frame, pd.Series) else frame
    require(frame.size, "The table is empty.")
    counted = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    names = ["" if counted else label_text(label) for label in frame.columns]
    body = frame.reset_index(drop=True).set_axis(range(len(names)), axis=1)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    levels = [level for level in levels if _is_meaningful(level, names, len(levels))]
    if levels:
        body = pd.concat([*(pd.Series(level) for level in levels), body], axis=1, ignore_index=True)
    names = [label_text(level.name) for level in levels] + names
    declared = (name for name, dtype in zip(names, body.dtypes, strict=True) if isinstance(dtype, pd.CategoricalDtype))
    return replace(make_table(body, names), categorical=frozenset(declared))


def _is_meaningful(level: pd.Index, names: list[str], levels: int) -> bool:
    """Not the row numbers that filtering or shuffling left behind, nor a copy of a column."""
    if level.name is not None:
        return label_text(level.name) not in names
    if level.dtype.kind not in "iu" or levels > 1:
        return True
    return 1800 <= level.min() <= level.max() <= 2100  # years
