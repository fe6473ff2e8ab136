"""A table of cells with names and row numbers, whatever format it came from."""

import datetime
import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
import pandas as pd

from jointcast.errors import unknown
from jointcast.io.times.dates import cell_text


@dataclass(frozen=True)
class Table:
    """Cells that are yet to be understood.

    Attributes:
        cells: Indexed by the row in the file. A column holds numbers, times, or text as a categorical.
        unnamed: The columns whose names were made up because the file gives none.
        categorical: The columns that a DataFrame declares as categories, though they may hold numbers.
        types: The dtypes of a DataFrame's columns of numbers.
    """

    cells: pd.DataFrame
    unnamed: frozenset[str] = frozenset()
    categorical: frozenset[str] = frozenset()
    types: Mapping[str, str] = field(default_factory=dict)

    def named(self, names: Iterable[str]) -> dict[str, str]:
        """The column that each name means, if any, in any letter case. A number is no position, since ids are too."""
        names = list(names)
        lookup = {tidy(name).casefold(): name for name in self.cells if names} | {name: name for name in self.cells}
        found = {name: lookup.get(tidy(name)) or lookup.get(tidy(name).casefold()) for name in names}
        return {name: column for name, column in found.items() if column}

    def find(self, key: str, wanted: Iterable[str]) -> list[str]:
        """The columns that a setting names."""
        return list(dict.fromkeys(pick(f"column in {key}", wanted, list(self.cells.columns))))


def pick(what: str, wanted: Iterable[str], names: list[str]) -> Iterator[str]:
    """The names that a user means, in any letter case or by their position from 1."""
    lookup = {str(position): name for position, name in enumerate(names, 1)}
    lookup |= {tidy(name).casefold(): name for name in names} | {name: name for name in names}
    for text in map(tidy, wanted):
        if text not in lookup and text.casefold() not in lookup:
            raise unknown(what, text, names)
        yield lookup.get(text) or lookup[text.casefold()]


def make_table(body: pd.DataFrame, names: Sequence[str]) -> Table:
    """Name the columns and tidy their text. Columns with neither a name nor a value are left out."""
    labels = distinct_names([name or f"column_{position}" for position, name in enumerate(names, 1)])
    cells = body.copy(deep=False)
    cells.columns = pd.Index(labels, dtype=object)
    for position, dtype in enumerate(cells.dtypes):
        if not (isinstance(dtype, np.dtype) and dtype.kind in "fiubM"):
            cells.isetitem(position, _tidy_column(cells.iloc[:, position]))
    unnamed = [label for label, name in zip(labels, names, strict=True) if not name]
    if empty := [label for label in unnamed if cells[label].isna().all()]:
        cells = cells.drop(columns=empty)
    return Table(cells, frozenset(unnamed))


def tidy(text: str) -> str:
    """Text without the space and invisible marks around it, and with accents in one form."""
    return unicodedata.normalize("NFC", text.strip("\ufeff\u200b\x1a").strip())


def label_text(label: object) -> str:
    """A column's name as text. The names that pandas makes up count as none."""
    if isinstance(label, tuple):
        return "/".join(filter(None, map(label_text, label)))
    cell = _tidy_cell(label)
    return "" if cell is None else re.sub(r"^Unnamed: \d+(_level_\d+)?$|^__index_level_\d+__$", "", cell_text(cell))


def distinct_names(names: Iterable[str]) -> tuple[str, ...]:
    """A repeated name gets a number: `a`, `a_2`."""
    names = list(names)
    taken, counts, result = set(names), dict.fromkeys(names, 0), []
    for name in names:
        counts[name] += 1
        label = name
        if counts[name] > 1:
            while (label := f"{name}_{counts[name]}") in taken:
                counts[name] += 1
            taken.add(label)
        result.append(label)
    return tuple(result)


def category_text(cell: object) -> str:
    """`none` and `NA` are names like any other."""
    return re.sub(r"^(\d+)\.0$", r"\1", cell_text(cell))  # pandas writes 3.0 beside a gap


def is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _tidy_column(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype.kind == "M":
        return column if not isinstance(column.dtype, pd.ArrowDtype) else pd.to_datetime(column.astype(object))
    if column.dtype.kind == "m":
        column = column.map(lambda span: str(span).removeprefix("0 days "), na_action="ignore")
    if getattr(column.dtype, "categories", column).dtype.kind in "iu" and not column.hasnans:  # a float rounds long ids
        return pd.Series(column.to_numpy(), column.index)
    if column.dtype.kind in "fiub":
        return pd.Series(column.to_numpy(np.float64, na_value=np.nan), column.index)
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # lists or mappings in the cells
        codes, distinct = pd.factorize(column.map(str, na_action="ignore"))
    cells = [_tidy_cell(cell) for cell in np.asarray(distinct, dtype=object)]
    if not any(isinstance(cell, str) for cell in cells):
        return pd.Series(np.array([*cells, None], dtype=np.float64)[codes], column.index)
    recoded, categories = pd.factorize(np.array([*cells, None], dtype=object))
    return pd.Series(pd.Categorical.from_codes(recoded[codes], pd.Index(categories, dtype=object)), column.index)


def _tidy_cell(cell: object) -> str | float | None:
    if isinstance(cell, str):
        return tidy(cell) or None
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, numbers.Real | Decimal | np.bool_):
        return None if np.isnan(number := float(cell)) else number
    if isinstance(cell, pd.Period):
        cell = cell.to_timestamp()
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return tidy(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)) or None
