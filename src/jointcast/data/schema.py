"""How a table is read. `io.infer` works it out, `io.read` follows it, and a run stores it for its newer data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

import pandas as pd
from pydantic import TypeAdapter

SERIES = "unique_id"  # the column of the series' names in every table that is written
Offset = Mapping[str, int]  # as `clock.shifted` takes it


class Input(NamedTuple):
    """A column that becomes a covariate. `categories` are None for numbers; `may_share` lets equal series share it."""

    column: str
    role: Literal["known", "past", "static", "groups"]
    categories: tuple[str, ...] | None
    may_share: bool

    @property
    def static(self) -> bool:
        return self.role in ("static", "groups")


@dataclass(frozen=True)
class Schema:
    """A field that is named like a key under `dataset.` means the same. None leaves the question open.

    Attributes:
        inputs: By the name that the task gives them.
        id_types: The dtype of `unique_id` and of each attribute, where the source holds them as numbers.
        markers: By series or input, the numbers that stand for a missing value. None if none are looked for.
        zones: If the times have one UTC offset, the zones that they may be in.
        moves: By series, the offset onto the steps that all share, and the offset back.
        own_step: If each series has a clock of its own, the microseconds that they all keep between rows.
        floor: Whether a time belongs to the step that it falls in, and not to the nearest.
        periods: The times' own fiscal calendar, each period of which becomes one step of `freq`.
        partial: Whether the first and the last step are left out, since the rows cover only a part of them.
        averages_repeats: Whether a few rows that repeat a time with other values are averaged.
        measured: The columns, or a wide table's series, that stay missing although `absent` is zero.
        blanks: Whether an empty cell counts as absent, as in a pivot table.
        outages: The rows that stay missing although `absent` is zero.
        closed: By series, the seconds of the week at which it alone is closed. None if none are looked for.
        evidence: By field, why it has its value.
    """

    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: tuple[str, ...] = ()
    table: int | None = None
    decimal: str | None = None

    layout: str | None = None
    time_column: tuple[str, ...] = ()
    date_format: str | None = None
    dayfirst: bool | None = None
    id_columns: tuple[str, ...] = ()
    value_columns: tuple[str, ...] = ()
    inputs: Mapping[str, Input] = field(default_factory=dict)
    id_types: Mapping[str, str] = field(default_factory=dict)
    align: str | None = None
    na_values: tuple[str, ...] = ()
    markers: Mapping[str, tuple[float, ...]] | None = field(default_factory=dict)

    timezone: str | None = None
    zones: tuple[str, ...] = ()
    moves: Mapping[str, tuple[Offset, Offset]] = field(default_factory=dict)
    own_step: int | None = None
    freq: str | None = None
    floor: bool = False
    periods: str | None = None
    aggregate: str | None = None
    keep_partial: bool = False
    partial: tuple[bool, bool] = (False, False)
    averages_repeats: bool = False

    absent: Literal["zero", "missing"] | None = None
    measured: tuple[str, ...] = ()
    blanks: bool = False
    outages: tuple[int, ...] = ()
    closed: Mapping[str, tuple[int, ...]] | None = field(default_factory=dict)
    evidence: Mapping[str, str] = field(default_factory=dict)

    def record(self) -> dict[str, Any]:
        """As plain JSON values, without the lists of series and categories, which a checkpoint has."""
        left_out = {"inputs", "moves", "outages", *["value_columns"] * (self.layout != "long")}
        return _ADAPTER.dump_python(self, mode="json", exclude=left_out, exclude_defaults=True)

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Schema":
        return _ADAPTER.validate_python({each.name: record[each.name] for each in fields(cls) if each.name in record})

    def typed(self, table: pd.DataFrame, only: str | None = None) -> pd.DataFrame:
        """With ids in the source's own type, so that the two merge. A column that also says `total` stays text."""
        types = {}
        for name in (name for name in self.id_types if name in table and only in (None, name)):
            codes, names = pd.factorize(table[name])
            numbers = pd.to_numeric(pd.Series(names, dtype=object), errors="coerce")
            if numbers.notna().all() and (codes >= 0).all():
                types[name] = numbers.astype(self.id_types[name]).array.take(codes)
            elif numbers.notna().all():  # the sums of other levels have no such attribute
                types[name] = numbers.convert_dtypes().array.take(codes, allow_fill=True)
        return table.assign(**types)


_ADAPTER = TypeAdapter(Schema)
