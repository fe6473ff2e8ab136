"""A very long Parquet table of ids, times and values, pivoted a batch of rows at a time.

It is read as the general reader would read it, which needs some hundred bytes a row. Anything unusual is left to that.
"""

from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from jointcast.data.roles import Roles
from jointcast.data.schema import SERIES
from jointcast.io.guesses import Guesses
from jointcast.io.infer.ids import is_shuffled, name_groups, natural_order
from jointcast.io.limits import Limits
from jointcast.io.readings import Readings
from jointcast.io.tables import vocabulary
from jointcast.io.tables.table import make_table

FEWEST_ROWS, BATCH_ROWS = 10_000_000, 4_000_000
SPARSEST = 4  # cells of the panel for each row


def read_pivoted(stream: IO[bytes], guesses: Guesses, limits: Limits) -> Readings | None:
    """None unless the table is that long, has those three columns alone, and lists each id and time once."""
    file = pq.ParquetFile(stream)
    rows = file.metadata.num_rows
    if rows < FEWEST_ROWS or (roles := _roles(file.schema_arrow, guesses)) is None:
        return None
    limits.check_cells(rows, 1, cell_bytes=6)
    limits.check_bytes(sum(file.metadata.row_group(at).total_byte_size for at in range(file.num_row_groups)))
    ids, times = (_distinct(file, roles[role]) for role in ("id", "time"))
    times, sizes = times.sort_values(), (len(times), len(ids))
    if ids.hasnans or times.hasnans or min(sizes) < 3 or len(times) * len(ids) > SPARSEST * rows:
        return None
    names = name_groups(make_table(ids.to_frame(index=False), [roles["id"]]).cells, None).names
    if len(names) < len(ids):  # some are spellings of one name
        return None
    limits.check_cells(len(times) * len(ids), 1)

    values, listed = np.full(sizes, np.nan), np.zeros(sizes, bool)
    for number, batch in enumerate(file.iter_batches(BATCH_ROWS)):
        row, column = _places(batch[roles["time"]], times), _places(batch[roles["id"]], ids)
        if not number and is_shuffled(pd.Series(row), column):
            order = natural_order(names)
            ids, names, column = ids[order], tuple(names[each] for each in order), np.argsort(order)[column]
        values[row, column], listed[row, column] = batch[roles["target"]].to_numpy(zero_copy_only=False), True
    pa.default_memory_pool().release_unused()
    if np.count_nonzero(listed) < rows:
        return None
    guesses.columns = {name: role for name in file.schema_arrow.names for role in roles if roles[role] == name}
    time, id_, target = ((roles[role],) for role in ("time", "id", "target"))
    types = {SERIES: str(ids.dtype)} if ids.dtype.kind in "iuf" else {}
    guesses.settle("layout", "long", "It has just an id, a time and a value.", id_types=types)
    guesses.settle("time_column", time, id_columns=id_, value_columns=target)
    places = pd.RangeIndex(1, len(times) + 1, name="time")
    return Readings(values, names, pd.DatetimeIndex(times).as_unit("us"), places, listed=listed)


def _roles(schema: pa.Schema, guesses: Guesses) -> dict[str, str] | None:
    """The column of each role, if its type and name leave no doubt, and no setting has a say."""
    settings = guesses.settings
    chosen = (settings.layout, settings.time_column, settings.id_columns, settings.value_columns, settings.date_format)
    if (
        len(schema) != 3
        or settings.aggregate == "count"
        or any(each not in (None, ()) for each in chosen)
        or guesses.roles != Roles()
    ):
        return None
    roles = {}
    for field in schema:
        if pa.types.is_timestamp(field.type) or pa.types.is_date(field.type):
            roles["time"] = field.name
        elif vocabulary.names_a_series(field.name):
            roles["id"] = field.name
        elif any(vocabulary.key(field.name) in words for words in vocabulary.TARGETS):
            numeric = pa.types.is_integer(field.type) or pa.types.is_floating(field.type)
            roles |= {"target": field.name} if numeric else {}
    return roles if len(roles) == 3 else None


def _distinct(file: pq.ParquetFile, name: str) -> pd.Index:
    """In order of appearance."""
    found = None
    for batch in file.iter_batches(BATCH_ROWS, columns=[name]):
        new = _as_index(pc.unique(batch[name]))
        found = new if found is None else found.append(new[found.get_indexer(new) < 0])
    return found


def _places(cells: pa.Array, distinct: pd.Index) -> np.ndarray:
    encoded = cells.dictionary_encode()
    return distinct.get_indexer(_as_index(encoded.dictionary))[encoded.indices.to_numpy()]


def _as_index(cells: pa.Array) -> pd.Index:
    plain = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    return pd.Index(plain.to_pandas(date_as_object=False))
