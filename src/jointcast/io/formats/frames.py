"""DataFrames: given from Python, or stored as Parquet, Feather or JSON records."""

import pandas as pd

from jointcast.errors import require
from jointcast.io.tables.table import Table, label_text, make_table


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
    return make_table(body, [label_text(level.name) for level in levels] + names)


def _is_meaningful(level: pd.Index, names: list[str], levels: int) -> bool:
    """Not the row numbers that filtering or shuffling left behind, nor a copy of a column."""
    if level.name is not None:
        return label_text(level.name) not in names
    if level.dtype.kind not in "iu" or levels > 1:
        return True
    return 1800 <= level.min() <= level.max() <= 2100  # years
