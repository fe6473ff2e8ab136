"""Finding the column names and the first row of data among titles, notes and units."""

import logging
import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from jointcast.errors import require
from jointcast.io.tables import vocabulary
from jointcast.io.tables.numbers import is_missing, is_number, rough_value
from jointcast.io.tables.table import label_text
from jointcast.io.times.dates import YEARS
from jointcast.io.times.spellings import is_date, read_clock

log = logging.getLogger(__name__)

HEAD_ROWS = 300  # the rows that are looked at
HEAD_COLUMNS = 60

Row = list[str]


class Kind(Enum):
    EMPTY = auto()
    TEXT = auto()
    NUMBER = auto()
    DATE = auto()


@dataclass(frozen=True)
class Header:
    """One name per column, empty where the file gives none, and the index of the first row of data."""

    names: list[str]
    start: int


@lru_cache(maxsize=4096)
def kind(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.EMPTY
    if is_date(cell):
        return Kind.DATE
    return Kind.NUMBER if is_number(cell) or read_clock(cell) else Kind.TEXT


def is_datum(cell: str) -> bool:
    return kind(cell) in (Kind.NUMBER, Kind.DATE)


def find_header(rows: list[Row], header: int | Literal[False] | None, above: int = 0) -> Header:
    """`rows` are the table's first, stripped, and follow `above` others. `header` is the user's word, from 1."""
    require(any(map(any, rows)), "The file is empty. Export or download it again.")
    if header:
        at = header - above
        require(0 < at <= len(rows), f"dataset.header={header} is not among the table's first {len(rows)} rows.")
        return Header([label_text(cell) for cell in rows[at - 1]], at)
    kinds = [[kind(cell) for cell in row[:HEAD_COLUMNS]] for row in rows]
    columns = _data_columns(kinds)
    start = _first_data_row(rows, kinds, columns)
    if start is None:
        start = next(index for index, row in enumerate(rows) if any(row)) + (header is None)
    elif header is None and _numbers_are_names(rows, start, columns):
        return Header([label_text(cell) for cell in rows[start]], start + 1)
    while columns and 0 < start < len(rows) and _has_same_labels(rows[start - 1], rows[start], columns):
        start -= 1  # a row of data whose numbers are missing
    return Header([], start) if header is False else _names_above(rows, start, columns)


def _has_same_labels(row: Row, other: Row, columns: dict[int, Kind]) -> bool:
    labels, others = ([cell for at, cell in enumerate(cells) if at not in columns] for cells in (row, other))
    return labels == others and Kind.TEXT in map(kind, labels[:HEAD_COLUMNS])


def _data_columns(kinds: list[list[Kind]]) -> dict[int, Kind]:
    """The columns that hold mostly numbers or dates, judged by the later rows that hold any."""
    rows = [row for row in kinds if Kind.NUMBER in row or Kind.DATE in row]
    counts: dict[int, Counter[Kind]] = {}
    for row in rows[len(rows) // 3 :]:
        for position, cell in enumerate(row):
            if cell is not Kind.EMPTY:
                counts.setdefault(position, Counter())[cell] += 1
    usual = {position: count.most_common(1)[0][0] for position, count in sorted(counts.items())}
    return {position: cell for position, cell in usual.items() if cell is not Kind.TEXT}


def _first_data_row(rows: list[Row], kinds: list[list[Kind]], columns: dict[int, Kind]) -> int | None:
    data, titles = [], []
    for index, row in enumerate(kinds):
        filled = {position: row[position] for position in columns if row[position:][:1] not in ([], [Kind.EMPTY])}
        fits = [position for position, cell in filled.items() if cell is columns[position]]
        dates = [position for position, cell in columns.items() if cell is Kind.DATE]
        named = any(vocabulary.names_a_time(cell) or vocabulary.names_a_series(cell) for cell in rows[index][:1])
        if (dates and dates[0] in fits) or (not dates and 2 * len(fits) > len(filled) and not (named and 0 in columns)):
            data.append(index)
        elif not fits and len(filled) == len(columns):
            titles.append(index)
    if not data:
        return None
    # A date or a few numbers may stand in the notes above the names. The same names again are only a repeat.
    for title in titles:
        above = sum(index < title for index in data)
        repeated = rows[title] in rows[:title]
        same_shape = len(rows[data[0]]) == len(rows[data[-1]]) and kinds[data[0]] == kinds[data[-1]]
        if 0 < above <= 3 and above < len(data) / 2 and not repeated and not (same_shape and any(rows[title - 1])):
            return data[above]
    return data[0]


def _numbers_are_names(rows: list[Row], start: int, columns: dict[int, Kind]) -> bool:
    """Whether a row that looks like data holds years, or the numbers of sensors or columns."""
    if Kind.DATE in columns.values() and not _label_first(rows[start]):
        return False
    first, *body = (
        [row[position] for position in columns if position < len(row) and kind(row[position]) is Kind.NUMBER]
        for row in rows[start : start + 30]
        if any(row)
    )
    names_above = any(sum(map(bool, row)) >= sum(map(bool, rows[start])) > 1 for row in rows[:start])
    headed = names_above or (len(rows[start]) == 1 and any(map(any, rows[:start])))
    if not (headed or are_periods(first) or _label_first(rows[start])) and _is_far(rows[start], rows[start + 1 :]):
        return _doubtful(start)
    if not body or not all(re.fullmatch(r"\d{1,18}(\.0)?|\d{4}\.[01]\d?", cell) for cell in first[-8:]):
        return False
    if are_periods(first) and not any(map(are_periods, body[:3])):
        return not names_above or _label_first(rows[start])
    if names_above or len(set(first)) < len(first) or not all(cell.isdecimal() for cell in first):
        return False
    if _label_first(rows[start]):
        return True
    cells = [cell for row in body for cell in row[1:]]
    fractional = sum(not cell.lstrip("-").isdecimal() for cell in cells) > 0.9 * len(cells)
    counting = first == [str(number) for number in range(len(first))]
    corner = not rows[start][0] and all(row[0] for row in rows[start + 1 : start + 30] if any(row))
    if (counting and (corner or len(first) >= 4)) or (fractional and len(first) >= (2 if counting else 3)):
        return (counting and corner) or _doubtful(start)
    return False


def _is_far(first: Row, below: list[Row]) -> bool:
    """Whether a row's numbers all differ, and each lies ten times further from those below it than these spread."""
    numbers = {at: number for at, cell in enumerate(first[:HEAD_COLUMNS]) if (number := rough_value(cell)) is not None}
    spreads = []
    for at, number in numbers.items():
        column = [value for row in below if at < len(row) and (value := rough_value(row[at])) is not None]
        if len(column) < 5:
            return False
        spreads.append(max(column) - min(column))
        if max(number - max(column), min(column) - number) <= 10 * spreads[-1]:
            return False
    return (
        len(set(numbers.values())) == len(numbers)
        and 2 * sum(map(bool, spreads)) > len(spreads)
        and any(numbers.values())
    )


def _doubtful(start: int) -> bool:
    log.warning("Read the numbers in row %d as column names. If they are data, set dataset.header=false.", start + 1)
    return True


def _label_first(row: Row) -> bool:
    """Whether the row opens with a word such as `date` or `country`, and not with an id such as `store_1`."""
    return vocabulary.key(row[0]) in vocabulary.TIMES | vocabulary.SERIES_IDS | vocabulary.GROUPS


def are_periods(cells: Row) -> bool:
    """Years, or dates such as 202401, 2024.01 and 20240131, in order."""
    digits = [cell.removesuffix(".0") for cell in cells[-8:]]
    digits = [cell.replace(".", "").ljust(6, "0") if re.fullmatch(r"\d{4}\.[01]\d?", cell) else cell for cell in digits]
    while digits and not (len(digits[0]) in (4, 6, 8) and digits[0].isdecimal()):
        digits.pop(0)
    if len(digits) < 3 or not all(cell.isdecimal() and YEARS[0] <= int(cell[:4]) <= YEARS[1] for cell in digits):
        return False
    gaps = [int(later) - int(earlier) for earlier, later in pairwise(digits)]
    return (min(gaps) > 0 or max(gaps) < 0) and 2 * Counter(gaps).most_common(1)[0][1] > len(gaps)


def _names_above(rows: list[Row], start: int, columns: dict[int, Kind]) -> Header:
    width = max((sum(map(bool, row)) for row in rows[start : start + 20]), default=0)
    least = 1 if width <= 1 or _is_index_column(rows, start, width) else max(2, (width + 1) // 2)
    while start and all(cell.lower() in ("na", "nan") for cell in rows[start - 1]):
        start -= 1
    candidates = [index for index in range(start) if sum(map(bool, rows[index])) >= least]
    if candidates and not rows[candidates[-1]][0].startswith("#"):
        candidates = [index for index in candidates if not rows[index][0].startswith("#")]
    if not candidates:
        return Header([], start)

    def merit(index: int) -> tuple[int, ...]:
        row = rows[index]
        cells = [cell for cell in row if cell]
        adjacent = all(any(between) for between in rows[index : candidates[-1]])
        units = 2 * sum(bool(re.match(r"[(\[%]|-$|in |.*= ?100$", cell)) for cell in cells) >= len(cells)
        dated = any(vocabulary.names_a_time(row[position]) for position in columns if position < len(row))
        timed = dated and not any(kind(cell) is Kind.DATE for cell in cells[:2])
        kinds = Counter(map(kind, cells[:HEAD_COLUMNS]))
        worded = 2 * kinds[Kind.NUMBER] < kinds.total()
        distinct = min(len(set(cells)), width)
        return adjacent, not units, timed, worded, distinct, not kinds[Kind.DATE], -index if timed else index

    best = max(candidates, key=merit)
    names = [label_text(cell) for cell in rows[best]]
    names[0] = names[0].removeprefix("# ")
    if names[0] == "#" and len(names) == len(rows[min(start, len(rows) - 1)]) + 1:
        names.pop(0)
    for other in (best - 1, best + 1):
        if 0 <= other < start:
            names = _joined(names, rows[other], above=other < best)
    # A row of numbers under the names is data with a faulty date, which is for a later step to report.
    while start - 1 > best and 2 * sum(kind(cell) is Kind.NUMBER for cell in rows[start - 1]) >= max(width, 1):
        start -= 1
    return Header(names, start)


def _is_index_column(rows: list[Row], start: int, width: int) -> bool:
    """pandas and R leave the index without a name, and reports their year and month, so one name may do."""
    return width in (2, 3) and start > 0 and len(rows[start - 1]) == width and not any(rows[start - 1][:-1])


def _joined(names: list[str], other: Row, above: bool) -> list[str]:
    """Names that repeat take the other level of a two-row header, whose merged cells span to the right."""
    filled = [name for name in names if name]
    if len(set(filled)) == len(filled):
        return names
    level, joined = "", []
    for position, name in enumerate(names):
        level = (label_text(other[position]) if position < len(other) else "") or level
        parts = (level, name) if above else (name, level)
        joined.append(name if vocabulary.names_a_time(name) or not name else "/".join(filter(None, parts)))
    return joined if len(set(joined)) > len(set(names)) else names
