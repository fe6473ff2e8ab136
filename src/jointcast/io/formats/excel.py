"""Workbooks: the sheets that hold the data, and the table within each."""

import logging
import re
import warnings
import zipfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import IO

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed
from jointcast.errors import UserError, require
from jointcast.io.guesses import Guesses
from jointcast.io.limits import Limits
from jointcast.io.tables.header import HEAD_ROWS, Row, find_header, is_datum
from jointcast.io.tables.stacked import BLOCK_ROWS, MOST_BLOCKS, RowBlock, choose_table, is_time
from jointcast.io.tables.table import Table, label_text, make_table, pick
from jointcast.io.tables.vocabulary import names_a_time
from jointcast.io.times.spellings import read_month
from jointcast.io.times.timeline import named_parts

log = logging.getLogger(__name__)

FAR = 100  # empty rows or columns, beyond which a few cells are strays
_PLAN = re.compile(r"budget|forecast|\bplan(ned|ung)?\b|target|progno|projec(ted|tion)|previs|presupuesto", re.I)
_ERRORS = ("#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A")


def read_excel(stream: IO[bytes], guesses: Guesses, limits: Limits) -> Table:
    if zipfile.is_zipfile(stream):
        limits.check_bytes(sum(part.file_size for part in zipfile.ZipFile(stream).infolist()))
    stream.seek(0)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles, which do not matter here
        try:
            with pd.ExcelFile(stream) as book:
                body = _joined_sheets(book, guesses, limits)
        except (UserError, MemoryError):
            raise
        except Exception as error:  # each engine has errors of its own
            raise UserError(f"Cannot open the workbook ({error}). Save it again as .xlsx or CSV.") from error
    return make_table(body.set_axis(body.index + 1), list(body.columns))


def _joined_sheets(book: pd.ExcelFile, guesses: Guesses, limits: Limits) -> pd.DataFrame:
    """The sheet asked for. Else the first that is no mere cover or summary, and those that go on with other times."""
    sheets, wanted = [str(name) for name in book.sheet_names], guesses.settings.sheet
    sheets = sheets if wanted is None else [next(pick("dataset.sheet", [wanted], sheets))]
    heads = {name: _head(_cells(_rows(book, name, 100), limits, quiet=True)) for name in sheets if sheets[1:]}
    sizes = {name: sum(is_datum(cell) for row in heads.get(name, []) for cell in row) for name in sheets}
    chosen, *others = [name for name in sheets if sizes[name] >= max(sizes.values()) / 4]
    body, joined = _body(book, chosen, guesses, limits), [chosen]
    spelled = {name.casefold(): name for name in body if name}
    clock = [name for at, name in enumerate(body) if names_a_time(name) or all(map(is_time, _texts(body.iloc[:3, at])))]
    kin = (name for name in heads if name != chosen and bool(_PLAN.search(name)) == bool(_PLAN.search(chosen)))
    for name in (name for name in kin if sizes[name] and clock and body.columns.is_unique):
        if any(sum(cell.casefold() in spelled for cell in row) > max(1, len(spelled) / 2) for row in heads[name]):
            more = _body(book, name, Guesses(guesses.settings), limits)
            more = more.rename(columns=lambda name: spelled.get(name.casefold(), name))
            if clock[0] in more and more.columns.is_unique and _continues(body[clock[0]], more[clock[0]]):
                joined, body = [*joined, name], pd.concat([body, more])
                limits.check_cells(len(body), body.shape[1], cell_bytes=8)
    evidence = f"Read the sheet{'s' * (len(joined) > 1)} {listed(joined)}"
    if others := [name for name in others if name not in joined]:
        evidence += f" and not {listed(others)}"
    evidence += f"{', whose times continue one another' * (len(joined) > 1)}. dataset.sheet chooses another."
    guesses.settle("sheet", tuple(joined), evidence, warn=bool(others or joined[1:]))
    return body


def _continues(times: pd.Series, others: pd.Series) -> bool:
    """Whether the others are new. Where text sorts as time does, they must not lie among these, as weeks among days."""
    own, new = ({text for text in _texts(each) if is_datum(text)} for each in (times, others))
    sides = [text in own for text in sorted(own | new) if text[:4].isdecimal()]
    return 2 * len(own & new) < min(len(own), len(new)) and int(np.count_nonzero(np.diff(sides))) <= 2


def _texts(cells: pd.Series) -> list[str]:
    return [label_text(cell) for cell in cells]


def _body(book: pd.ExcelFile, name: str, guesses: Guesses, limits: Limits) -> pd.DataFrame:
    sheet = _cells(_rows(book, name), limits)
    first, following = choose_table(_blocks(sheet), guesses)
    sheet = sheet.iloc[first:following].dropna(axis=1, how="all")
    header = find_header(_head(sheet), guesses.settings.header, first)
    body = sheet.iloc[header.start :].dropna(how="all")
    require(len(body), "The sheet has no rows of data under its column names. Check dataset.sheet and dataset.header.")
    body = body.set_axis(header.names or [""] * body.shape[1], axis=1)
    year = "year" not in named_parts(header.names) and re.search(r"(19|20)\d\d", name)
    if year and all(map(read_month, _texts(body.iloc[:3, 0]))):
        body.insert(0, "year", int(year[0]))
    return body


def _rows(book: pd.ExcelFile, name: str, count: int | None = None) -> Iterable[Sequence[object]]:
    """Each only as long as its own last cell. pandas would fill the whole rectangle that the sheet claims."""
    if book.engine != "openpyxl":
        return book.parse(name, header=None, dtype=object, nrows=count, na_filter=False).to_numpy()
    sheet = book.book[name]
    sheet.reset_dimensions()
    return islice(sheet.iter_rows(values_only=True), count)


def _cells(rows: Iterable[Sequence[object]], limits: Limits, quiet: bool = False) -> pd.DataFrame:
    """Every row, but only the columns that hold something."""
    places, values, passed = array("q"), [], 0
    for row, cells in enumerate(rows):
        passed += len(cells) or 1
        if len(cells) or row % 4096 == 0:
            limits.check_cells(passed, 1, cell_bytes=8)
        for column, cell in enumerate(cells):
            if cell is not None and not (isinstance(cell, str) and cell in ("", *_ERRORS)):
                places.extend((row, column))
                values.append(cell)
    at = np.array(places, dtype=np.int64).reshape(-1, 2)
    stray = _is_far(at[:, 0]) | _is_far(at[:, 1])
    if stray.any() and not quiet:
        from openpyxl.utils import get_column_letter

        names = (f"{get_column_letter(column + 1)}{row + 1}" for row, column in at[stray].tolist())
        log.warning("Left out %s far from the table: %s.", counted(stray.sum(), "cell"), listed(names))
    used, columns = np.unique(at[~stray, 1], return_inverse=True)
    height = int(at[~stray, 0].max(initial=-1)) + 1
    limits.check_cells(height, len(used), cell_bytes=8)
    sheet = np.full((height, len(used)), None)
    sheet[at[~stray, 0], columns] = np.array(values, dtype=object)[~stray]
    return pd.DataFrame(sheet, dtype=object)


def _is_far(positions: np.ndarray) -> np.ndarray:
    """Which cells lie beyond a wide gap along one axis, if they are few."""
    ordered = np.sort(positions)
    after = np.flatnonzero(np.diff(ordered) > FAR) + 1
    after = after[len(ordered) - after <= max(3, len(ordered) // 1000)]
    return positions >= ordered[after[0]] if len(after) else np.zeros(len(positions), dtype=bool)


def _blocks(sheet: pd.DataFrame) -> Iterator[RowBlock]:
    """Each begins after an empty row, or with a title."""
    filled = sheet.notna().sum(axis=1).to_numpy()
    starts = np.flatnonzero((filled > 0) & ((np.r_[0, filled[:-1]] == 0) | (filled == 1) & (np.r_[0, filled[:-1]] > 1)))
    for start, stop in islice(pairwise([*starts.tolist(), len(sheet)]), MOST_BLOCKS):
        yield RowBlock(start, _head(sheet.iloc[start : min(stop, start + BLOCK_ROWS)].dropna(axis=1, how="all")))


def _head(sheet: pd.DataFrame) -> list[Row]:
    return [[label_text(cell) for cell in row] for row in sheet.head(HEAD_ROWS).to_numpy()]
