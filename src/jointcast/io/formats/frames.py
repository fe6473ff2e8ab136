"""DataFrames: given from Python, or stored as Parquet, Feather or JSON."""

from contextlib import suppress
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from jointcast.errors import require
from jointcast.io.formats.listings import is_listing, read_records
from jointcast.io.formats.nested import id_column, is_nested, unnested
from jointcast.io.guesses import Guesses
from jointcast.io.limits import Limits
from jointcast.io.readings import Readings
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


def as_frame(table: object) -> pd.DataFrame | None:
    """A table of pandas, or of any library that speaks Arrow, as Polars does. None if it is no table."""
    if isinstance(table, pd.DataFrame | pd.Series):
        return pd.DataFrame(table)
    with suppress(pa.ArrowInvalid):  # a single column has the interface too
        return pa.table(table).to_pandas(date_as_object=False) if hasattr(table, "__arrow_c_stream__") else None
    return None


def from_frame(frame: pd.DataFrame | pd.Series, guesses: Guesses) -> Table | Readings:
    """The frame's cells, led by its index where that holds times or names. The frame itself is left as it is."""
    frame = pd.DataFrame(frame)
    require(frame.size, "The table is empty.")
    if is_nested(first := frame.iloc[0].to_dict()):
        if guesses.settings.id_columns == ():
            guesses.settings = replace(guesses.settings, id_columns=id_column(frame))
        frame = unnested(frame, Limits(guesses.settings, 0))
    elif is_listing(first):
        return read_records(frame.to_dict("records"), guesses)
    counted = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    names = ["" if counted else label_text(label) for label in frame.columns]
    body = frame.reset_index(drop=True).set_axis(range(len(names)), axis=1)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    levels = [level for level in levels if _is_meaningful(level, names, len(levels))]
    if levels:
        body = pd.concat([*(pd.Series(level) for level in levels), body], axis=1, ignore_index=True)
    names = [label_text(level.name) for level in levels] + names
    dtypes = dict(zip(names, body.dtypes, strict=True))
    declared = {name: each.categories.dtype for name, each in dtypes.items() if isinstance(each, pd.CategoricalDtype)}
    types = {name: str(dtype) for name, dtype in (dtypes | declared).items() if dtype.kind in "iuf"}
    return replace(make_table(body, names), categorical=frozenset(declared), types=types)


def _is_meaningful(level: pd.Index, names: list[str], levels: int) -> bool:
    """Not the row numbers that filtering or shuffling left behind, nor a copy of a column."""
    if level.name is not None:
        return label_text(level.name) not in names
    if level.dtype.kind not in "iu" or levels > 1:
        return True
    return 1800 <= level.min() <= level.max() <= 2100  # years
