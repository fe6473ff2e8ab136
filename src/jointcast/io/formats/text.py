"""Delimited text. The first rows are studied in Python; the rest is parsed by Arrow or, if untidy, by pandas."""

import csv
import io
import logging
import re
from collections import Counter
from itertools import islice, zip_longest
from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from jointcast._internal.wording import counted
from jointcast.errors import UserError, require
from jointcast.io.export import from_text
from jointcast.io.limits import Limits
from jointcast.io.settings import Settings
from jointcast.io.tables import vocabulary
from jointcast.io.tables.header import HEAD_COLUMNS, HEAD_ROWS, Kind, Row, find_header, is_datum, kind
from jointcast.io.tables.numbers import crosses_a_thousand, decimal_mark, is_number, may_be_grouped
from jointcast.io.tables.stacked import BLOCK_ROWS, MOST_BLOCKS, Block, choose_table
from jointcast.io.tables.table import Table, make_table
from jointcast.io.times.dates import ISO

log = logging.getLogger(__name__)

_SEPARATORS = ("\t", ";", "|", ",", " ")
_ONE_COLUMN = "\x1f"
_NULLS = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "#N/A", "?", "-", "."]
_HEAD_BYTES = 1 << 20
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}  # later, the default


def read_text(content: bytes, settings: Settings, limits: Limits) -> Table:
    """`content` is UTF-8 with `\\n` line ends."""
    lines = _first_lines(content)
    marks = [mark.encode() for mark in ([settings.separator] if settings.separator else _SEPARATORS[:-1])]
    limits.check_cells(content.count(b"\n"), 1)
    limits.check_cells(1, max((line.count(mark) for line in lines for mark in marks), default=0) + 1)
    separator = settings.separator or _find_separator(lines)
    if separator == " ":
        content = re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", content).replace(b"\t", b" ")
    content, above = _one_table(content, separator, settings)
    lines = _first_lines(content)
    rows, ends = _split(lines, separator)
    header = find_header(rows, settings.header, above)
    sample = [row for row in rows[header.start :] if any(row)]
    require(sample, "The file has no rows of data under its column names. Export it again, or set dataset.header.")
    names = _fitted(header.names, sample, separator)
    skipped = ends[header.start - 1] if header.start else 0
    body, skipped = memoryview(content)[sum(map(len, lines[:skipped])) :], above + skipped
    limits.check_cells(content.count(b"\n") + above - skipped, len(names), cell_bytes=2)

    columns = list(islice(zip_longest(*sample[: max(5, 20_000 // len(names))], fillvalue=""), len(names)))
    columns += [()] * (len(names) - len(columns))
    measured = [cells for name, cells in zip(names, columns, strict=True) if not vocabulary.names_a_time(name)]
    decimal = settings.decimal or decimal_mark(cell for cells in measured[:100] for cell in cells[:50])
    numeric = [_is_plain(name, cells, decimal, separator) for name, cells in zip(names, columns, strict=True)]
    timed = [settings.date_format is None and _is_iso(cells) for cells in columns]
    try:
        cells = _parse_tidy(body, separator, numeric, timed, decimal or ".")
    except pa.ArrowInvalid:
        cells = _parse_untidy(body, separator, numeric, decimal or ".", skipped, limits)
        if not _is_ragged(sample):
            _warn_of_short_rows(cells, names, body, separator, skipped)
    cells.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(cells))
    if b"'" in content:
        names, cells = list(map(from_text, names)), _unguarded(cells)
    return make_table(_without_blank_rows(cells, body, separator), names, separator, decimal)


def _one_table(content: bytes, separator: str, settings: Settings) -> tuple[bytes, int]:
    """The table to read, and the number of lines above it."""
    gap = re.compile(rb'\n(?:[ \t"' + re.escape(separator.encode()) + rb"]*\n)+")
    gaps = list(islice(gap.finditer(content), MOST_BLOCKS))
    if not (gaps or settings.table):
        return content, 0
    blocks, offsets, line = [], {}, 0
    starts, stops = [0, *(each.end() for each in gaps)], [*(each.start() for each in gaps), len(content)]
    for before, start, stop in zip([0, *starts], starts, stops, strict=False):
        line += content.count(b"\n", before, start)
        texts = content[start : min(stop, start + _HEAD_BYTES)].split(b"\n", BLOCK_ROWS)[:BLOCK_ROWS]
        texts = [text[:2000].decode(errors="ignore").encode() for text in texts]
        blocks.append(Block(line, _split(texts, separator)[0]))
        offsets[line] = start
    first, following = choose_table(blocks, settings)
    return content[offsets[first] : None if following is None else offsets[following]], first


def _first_lines(content: bytes) -> list[bytes]:
    lines: list[bytes] = []
    size = 0
    for line in islice(io.BytesIO(content), HEAD_ROWS):
        lines.append(line)
        size += len(line)
        if size > _HEAD_BYTES and len(lines) >= 12:
            break
    return lines


def _split(lines: list[bytes], separator: str) -> tuple[list[Row], list[int]]:
    """The rows, and the number of lines read by the end of each."""
    reader = csv.reader(map(bytes.decode, lines), delimiter=separator, skipinitialspace=True)
    rows, ends = [], []
    for row in reader:
        rows.append([cell.strip() for cell in row] or [""])
        ends.append(reader.line_num)
    return rows, ends


def _find_separator(lines: list[bytes]) -> str:
    """The separator under which most of the text makes sense as numbers and dates."""
    if lines and (declared := re.fullmatch(rb'"?sep=([ -~\t])"?\s*', lines[0], re.IGNORECASE)):
        return declared[1].decode()
    texts = [line.decode().strip("\n")[:1000] for line in lines if line.strip()]
    sample = texts[len(texts) // 3 :][-30:]

    def sense(separator: str) -> int:
        rows = (next(csv.reader([text], delimiter=separator, skipinitialspace=True)) for text in sample)
        cells = [cell.strip() for row in rows for cell in row[: 4 * HEAD_COLUMNS]]
        return sum(len(cell) + 1 for cell in cells if kind(cell) is not Kind.TEXT and (cell or separator != " "))

    present = [mark for mark in _SEPARATORS if 2 * sum(mark in text for text in sample) > len(sample)]
    best = max(present, key=sense, default=_ONE_COLUMN)
    if best == " " and len(present) > 1 and sense(" ") < 2 * max(map(sense, present[:-1])):
        best = max(present[:-1], key=sense)  # the spaces are within text
    words = [text for text in texts if not is_number(text.strip('" '))]
    if best in ", " and words and best not in words[-1] and len(words) <= len(texts) // 3:
        return _ONE_COLUMN  # one name above numbers such as 1,5
    if not present:
        return next((mark for mark in _SEPARATORS[:-1] if texts and mark in texts[-1]), _ONE_COLUMN)
    return best


def _is_ragged(sample: list[Row]) -> bool:
    """Whether each row is a label and then numbers, and their lengths differ: one series per row."""
    lengths = Counter(map(len, sample))
    labelled = all(kind(row[0]) is Kind.TEXT and Kind.TEXT not in map(kind, row[1:5]) for row in sample[:20])
    return labelled and len(lengths) > 1 and max(lengths) > 8 and len({row[0] for row in sample}) == len(sample)


def _fitted(names: list[str], sample: list[Row], separator: str) -> list[str]:
    """As many names as the rows have cells."""
    width = Counter(map(len, sample)).most_common(1)[0][0]
    if _is_ragged(sample):
        return names + [""] * (max(map(len, sample)) - len(names))
    if not names:
        return [""] * max(len(row) for row in sample if len(row) == width or kind(row[0]) is not Kind.TEXT)
    if width > len(names) and any(any(row[len(names) :]) for row in sample if len(row) == width):
        labels = [row[0] for row in sample]
        headed = vocabulary.names_a_time(names[0]) and kind(sample[0][1]) is not Kind.DATE
        if width == len(names) + 1 and len(set(labels)) == len(labels) and not headed:
            log.warning("The rows have one cell more than the header, so the first is taken as a row label, as in R.")
            return ["", *names]
        if separator == " " and width == len(names) + 1 and ":" in sample[0][1]:
            return [names[0], "", *names[1:]]  # the space within a time
        return names
    return names + [""] * (width - len(names))


def _is_plain(name: str, cells: tuple[str, ...], decimal: str | None, separator: str) -> bool:
    """Whether the parser may read a column as numbers. Ids and times stay text, to keep their zeros and digits."""
    if vocabulary.names_a_time(name) or vocabulary.names_a_series(name):
        return False
    mark = re.escape(decimal or ".")
    plain = re.compile(rf"[-+]?((0|[1-9]\d*)({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?")
    if not all(cell in _NULLS or plain.fullmatch(cell) for cell in cells) or crosses_a_thousand(cells):
        return False
    return decimal is not None or not (separator == ";" or may_be_grouped(cells))


def _is_iso(cells: tuple[str, ...]) -> bool:
    return bool(cells) and all(re.fullmatch(ISO, cell) for cell in cells)


def _parse_tidy(body: memoryview, separator: str, numeric: list[bool], timed: list[bool], decimal: str) -> pd.DataFrame:
    if separator == " " or re.search(re.escape(separator.encode()) + rb' +"', body[:_HEAD_BYTES]):
        raise pa.ArrowInvalid("Arrow does not skip the space after a separator")
    quoted = b'"' in cast(bytes, body.obj)
    text, time = pa.dictionary(pa.int32(), pa.string()), pa.timestamp("us")
    types = {str(at): pa.float64() if plain else time if timed[at] else text for at, plain in enumerate(numeric)}
    table = pyarrow.csv.read_csv(
        pa.BufferReader(body),
        pyarrow.csv.ReadOptions(column_names=list(types), block_size=1 << 23),
        pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, newlines_in_values=quoted),
        pyarrow.csv.ConvertOptions(column_types=types, null_values=_NULLS, decimal_point=decimal),
    )
    return table.to_pandas(use_threads=False)


def _parse_untidy(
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
                na_values={str(at): _NULLS if numeric[at : at + 1] == [True] else [""] for at in range(width)},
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


def _warn_of_short_rows(cells: pd.DataFrame, names: list[str], body: memoryview, separator: str, skipped: int) -> None:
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


def _unguarded(cells: pd.DataFrame) -> pd.DataFrame:
    """Remove the apostrophes that keep names such as `=1+1` from being formulas."""
    for name in [name for name, dtype in cells.dtypes.items() if dtype.kind == "O"]:
        cells[name] = cells[name].map(lambda cell: from_text(cell) if isinstance(cell, str) else cell)
    return cells


def _without_blank_rows(cells: pd.DataFrame, body: memoryview, separator: str) -> pd.DataFrame:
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
