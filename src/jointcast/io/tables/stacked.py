"""Several tables below one another, in a file or a sheet."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from jointcast._internal.wording import counted
from jointcast.errors import require
from jointcast.io.guesses import Guesses
from jointcast.io.tables.header import HEAD_COLUMNS, Kind, Row, are_periods, is_datum, kind

BLOCK_ROWS = 12  # of each block, so many are looked at
MOST_BLOCKS = 1000
FEWEST_ROWS = 4  # a shorter table at the top is a note on the one below


class RowBlock(NamedTuple):
    """The first rows after an empty one, or from a title on. `start` counts the file's rows from 0."""

    start: int
    rows: list[Row]


class _Table(NamedTuple):
    start: int
    names: Row
    data: list[Row]
    titled: bool


def choose_table(blocks: Iterable[RowBlock], guesses: Guesses) -> tuple[int, int | None]:
    """The first row of the table to read, and that of the next table if there is one."""
    tables, settings = _tables(blocks), guesses.settings
    starts: list[int] = [0, *(table.start for table in tables[1:])]
    if settings.table:
        chosen = settings.table - 1
        require(
            chosen < len(starts), f"dataset.table={settings.table}, but the data has {counted(len(starts), 'table')}."
        )
    elif settings.header:
        chosen = sum(start < settings.header for start in starts) - 1
    else:  # a list of stations or the like may come first
        chosen = next((at for at, table in enumerate(tables) if _has_times(table)), 0)
    if len(starts) > 1:
        rows = ", ".join(str(start + 1) for start in starts[:10])
        evidence = f"Found {len(starts)} tables, from rows {rows} on, and read number {chosen + 1}."
        guesses.settle("table", chosen + 1, f"{evidence} dataset.table=N chooses another.", warn=not settings.table)
    return starts[chosen], starts[chosen + 1] if chosen + 1 < len(starts) else None


def _tables(blocks: Iterable[RowBlock]) -> list[_Table]:
    """A table begins with column names after an empty row or a title, unless it only goes on under the same ones."""
    tables: list[_Table] = []
    start, above = None, []
    for block in blocks:
        rows = [row[:HEAD_COLUMNS] for row in block.rows]
        start = block.start if start is None else start
        first = next((at for at, row in enumerate(rows) if _is_data(row)), len(rows))
        above += rows[:first]
        if data := [row for row in rows[first:] if any(map(is_datum, row))]:
            least = max(2, sum(map(bool, data[0])) // 2)
            heads = (row for row in reversed(above) if not 0 < sum(kind(cell) is Kind.DATE for cell in row) < 3)
            names = next((row for row in heads if sum(map(bool, row)) >= least and row[0][:1] != "#"), [])
            table = _Table(start, names, data, titled=sum(map(any, above)) > 1)
            if not tables:
                is_note = len(data) < (2 if _has_times(table) else FEWEST_ROWS) or _lists_settings(table)
                tables += [] if is_note else [table]
            elif names and not _continues(tables[-1], table):
                tables.append(table)
            start, above = None, []
    return tables


def _is_data(row: Row) -> bool:
    """Not a title, nor names that are years or dates."""
    kinds = [kind(cell) for cell in row if cell]
    if are_periods([cell for cell in row if cell]) or kinds.count(Kind.DATE) > 3:
        return False
    return len(kinds) > 1 and Kind.NUMBER in kinds


def _lists_settings(table: _Table) -> bool:
    """Lines such as `height,38`, with no names above them."""
    return not table.names and all(kind(row[0]) is Kind.TEXT and sum(map(bool, row)) <= 3 for row in table.data[:2])


def _has_times(table: _Table) -> bool:
    return _time_column(table) is not None or all(map(is_time, table.names[-3:] or [""]))


def _time_column(table: _Table) -> int | None:
    columns = enumerate(zip(*table.data, strict=False))
    return next((at for at, cells in columns if all(map(is_time, cells)) and (not at or len(set(cells)) > 1)), None)


def is_time(cell: str) -> bool:
    return kind(cell) is Kind.DATE or bool(re.fullmatch(r"(1[5-9]|20)\d\d(\d\d){0,2}", cell))


def _continues(table: _Table, later: _Table) -> bool:
    """The same names again, as after a page break: with new times written in the same way, or else with no title."""
    at, before, after = _time_column(table), table.data[0], later.data[0]
    if later.names != table.names or at is None or at >= len(after):
        return later.names == table.names and not later.titled
    keys = [[row[at], *(cell for cell in row if kind(cell) is Kind.TEXT)] for row in (before, after)]
    return keys[0] != keys[1] and not (before[at][:4].isdecimal() and abs(len(before[at]) - len(after[at])) > 1)
