"""Delimited text. Its first rows are studied in Python, to tell the parsers what to expect.

No library finds the separator as well: DuckDB knows neither spaces nor decimal commas, and `csv.Sniffer` fails on
aligned columns and on several tables.
"""

import csv
import io
import logging
import re
from collections import Counter
from itertools import islice, zip_longest

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from jointcast.errors import require
from jointcast.io.export import from_text
from jointcast.io.formats.parsers import (
    HEAD_BYTES,
    NULLS,
    parse_tidy,
    parse_untidy,
    unguarded,
    warn_of_short_rows,
    without_blank_rows,
)
from jointcast.io.guesses import AS_THE_RUN, Guesses
from jointcast.io.limits import Limits
from jointcast.io.settings import Settings
from jointcast.io.tables import vocabulary
from jointcast.io.tables.header import HEAD_COLUMNS, HEAD_ROWS, Kind, Row, find_header, kind
from jointcast.io.tables.numbers import crosses_a_thousand, decimal_mark, is_number, may_be_grouped
from jointcast.io.tables.stacked import BLOCK_ROWS, MOST_BLOCKS, RowBlock, choose_table
from jointcast.io.tables.table import Table, make_table
from jointcast.io.times.dates import ISO

log = logging.getLogger(__name__)

_SEPARATORS = ("\t", ";", "|", ",", " ")
_ONE_COLUMN = "\x1f"


def read_text(content: bytes, guesses: Guesses, limits: Limits) -> Table:
    """`content` is UTF-8 with `\\n` line ends."""
    lines, settings = _first_lines(content), guesses.settings
    _check_outline(content, lines, settings, limits)
    separator = settings.separator or _find_separator(lines)
    guesses.settle("separator", separator, "Under it most cells are numbers or dates." * (separator != _ONE_COLUMN))
    if separator == " ":
        content = re.sub(rb"(?m)^[ \t]+|(?<![ \t])[ \t]++$", b"", content).replace(b"\t", b" ")
    content, above = _one_table(content, separator, guesses)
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
    if decimal:
        guesses.settle("decimal", decimal, "Some numbers make sense only so.")
    elif separator == guesses.run.separator:
        guesses.settle("decimal", decimal := guesses.run.decimal, AS_THE_RUN * bool(decimal))
    numeric = [_is_plain(name, cells, decimal, separator) for name, cells in zip(names, columns, strict=True)]
    timed = [settings.date_format is None and _is_iso(cells) for cells in columns]
    try:
        cells = parse_tidy(body, separator, numeric, timed, decimal or ".")
    except pa.ArrowInvalid:
        cells = parse_untidy(body, separator, numeric, decimal or ".", skipped, limits)
        if not _is_ragged(sample):
            warn_of_short_rows(cells, names, body, separator, skipped)
    cells.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(cells))
    if b"'" in content:
        names, cells = list(map(from_text, names)), unguarded(cells)
    return make_table(without_blank_rows(cells, body, separator), names)


def _check_outline(content: bytes, lines: list[bytes], settings: Settings, limits: Limits) -> None:
    """The rows and the columns, whichever the separator turns out to be, before any line is taken apart."""
    limits.check_cells(content.count(b"\n"), 1, cell_bytes=2)
    marks = [mark.encode() for mark in ([settings.separator] if settings.separator else _SEPARATORS)]
    for line in (line for line in lines if len(line) > settings.max_columns):
        counts = (
            len(line.split(None, settings.max_columns)) if mark == b" " else line.count(mark) + 1 for mark in marks
        )
        limits.check_cells(1, max(counts))


def _one_table(content: bytes, separator: str, guesses: Guesses) -> tuple[bytes, int]:
    """The table to read, and the number of lines above it."""
    mark = re.escape(separator.encode())
    title = rb'(?=(?:"[^"\n]*"|(?:\d{4} )?[A-Za-z_\x80-\xff][^\n%s]*+)%s*+\n[^\n\d])' % (mark, mark)
    gap = re.compile(rb'\n(?:[ \t"\n%s]*\n|%s)' % (mark, title))
    gaps = list(islice(gap.finditer(content), MOST_BLOCKS))
    if not (gaps or guesses.settings.table):
        return content, 0
    blocks, offsets, line = [], {}, 0
    starts, stops = [0, *(each.end() for each in gaps)], [*(each.start() for each in gaps), len(content)]
    for before, start, stop in zip([0, *starts], starts, stops, strict=False):
        line += content.count(b"\n", before, start)
        texts = content[start : min(stop, start + HEAD_BYTES)].split(b"\n", BLOCK_ROWS)[:BLOCK_ROWS]
        texts = [text[:2000].decode(errors="ignore").encode() for text in texts]
        blocks.append(RowBlock(line, _split(texts, separator)[0]))
        offsets[line] = start
    first, following = choose_table(blocks, guesses)
    return content[offsets[first] : None if following is None else offsets[following]], first


def _first_lines(content: bytes) -> list[bytes]:
    lines: list[bytes] = []
    size = 0
    for line in islice(io.BytesIO(content), HEAD_ROWS):
        lines.append(line)
        size += len(line)
        if size > HEAD_BYTES and len(lines) >= 12:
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
    if vocabulary.names_a_time(name) or vocabulary.names_a_series(name) or vocabulary.names_a_code(name):
        return False
    mark = re.escape(decimal or ".")
    plain = re.compile(rf"[-+]?((0|[1-9]\d*)({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?")
    if not all(cell in NULLS or plain.fullmatch(cell) for cell in cells) or crosses_a_thousand(cells):
        return False
    return decimal is not None or not (separator == ";" or may_be_grouped(cells))


def _is_iso(cells: tuple[str, ...]) -> bool:
    return bool(cells) and all(re.fullmatch(ISO, cell) for cell in cells)
