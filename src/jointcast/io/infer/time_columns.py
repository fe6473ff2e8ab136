"""Which columns of a table tell the time, and which only repeat it or count the rows."""

import re

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed
from jointcast.io.guesses import AS_THE_RUN, Guesses
from jointcast.io.settings import Settings
from jointcast.io.tables import vocabulary
from jointcast.io.tables.numbers import is_number
from jointcast.io.tables.table import Table, is_text
from jointcast.io.tables.vocabulary import PARTS, key
from jointcast.io.times.dates import YEARS
from jointcast.io.times.spellings import is_date
from jointcast.io.times.timeline import (
    CLOCK_PARTS,
    as_numbers,
    is_clock,
    named_parts,
    part_of_year,
    share,
    slots_per_day,
)


def infer_time_columns(table: Table, guesses: Guesses) -> None:
    settings, before = guesses.settings, guesses.run.time_column
    if settings.time_column != ():
        columns = table.find("dataset.time_column", settings.time_column or ())
        guesses.settle("time_column", tuple(columns), "Given.")
    elif before and set(before) <= set(table.cells):
        guesses.settle("time_column", before, AS_THE_RUN)
    elif columns := time_columns(table, settings):
        is_plain = columns[1:] or vocabulary.names_a_time(columns[0]) or table.cells[columns[0]].dtype.kind in "MO"
        doubt = f"Took the numbers in {listed(columns)} as times. If they are values, set dataset.time_column=false."
        warn = not (is_plain or settings.date_format)
        guesses.settle("time_column", tuple(columns), doubt if warn else "By its name or its dates.", warn)


def time_columns(table: Table, settings: Settings) -> list[str]:
    """Dates by their content; else a year with its parts; else numbers under the name of a time."""
    cells = table.cells
    taken = table.find("dataset.value_columns", settings.value_columns)
    taken += table.find("dataset.id_columns", settings.id_columns or ())
    kinds = {name: dtype.kind for name, dtype in cells.dtypes.items() if name not in taken}
    kinds = {name: kind for name, kind in kinds.items() if not vocabulary.names_a_code(name) or "date" in key(name)}
    named = [name for name in kinds if vocabulary.names_a_time(name)]
    dated = [name for name, kind in kinds.items() if kind == "M" or (kind == "O" and share(cells[name], is_date) > 0.5)]
    dated = [name for name in dated if name in named or cells[name].notna().mean() > 0.5]
    dated += [name for name in named if name not in dated and _holds_encoded_dates(cells[name])]
    parts = named_parts(list(kinds))
    dated = [
        name for name in dated if name != parts.get("year") or len(parts) < 2 or share(cells[name], _is_year) < 0.5
    ]
    varying = [name for name in dated if cells[name].nunique() > 1]
    varying = varying or [name for name in dated if vocabulary.key(name) in vocabulary.DATES and "year" not in parts]
    if varying:
        best = max(varying, key=lambda name: (key(name) == "ds", name in named, cells[name].nunique() // 3))
        return [best, *_clock_columns(cells, best, list(kinds))]
    years = [parts["year"]] if "year" in parts else list(kinds)[:5]
    for year in (name for name in years if share(cells[name], _is_year) > 0.5):
        columns = _year_columns(parts) if "year" in parts else [year]
        others = (name for name in list(kinds)[:8] if name != year and part_of_year(cells[name]))
        if (columns := columns if columns[1:] else [year, *others][:2])[1:] or "year" in parts:
            return columns
    for name in sorted(named, key=lambda name: not vocabulary.names_a_date(name)):
        if _is_time_by_name(cells[name], first=name == cells.columns[0]):
            return [name]
    first = cells.columns[0]
    compact = (name for name in list(kinds)[:20] if _runs_through_dates(cells, name))
    if first in kinds and (settings.date_format or _is_time_by_content(table, first)):
        return [first if settings.date_format or not is_serial(cells[first]) else next(compact, first)]
    if found := next(compact, None):
        return [found]
    one_day = [[name, *_clock_columns(cells, name, list(kinds))] for name in dated]
    return next((columns for columns in one_day if len(columns) > 1), [])


def row_number_columns(table: Table) -> list[str]:
    """Columns that only number the rows, as pandas, R and databases write them."""
    cells = table.cells
    headed = len(table.unnamed) < cells.shape[1]
    found: list[str] = []
    for position, name in enumerate(cells.columns[:3]):
        leading = position == len(found) and (name in table.unnamed or name == "X")  # R reads a blank name as X
        if not leading and key(name) not in vocabulary.ROW_NUMBERS:
            continue
        numbers = as_numbers(cells[name])
        if len(numbers) < 3 or not np.isfinite(numbers).all() or np.any(numbers % 1) or cells.shape[1] == 1:
            continue
        counting = np.all(np.diff(numbers) == 1) and numbers[0] in (0, 1)
        index = headed and (name in table.unnamed or key(name) in ("index", "id", "rowid", "level0", "rownames"))
        if counting or (index and (name in table.unnamed or len(set(numbers)) == len(numbers))):
            found.append(name)
    return found


def calendar_copies(cells: pd.DataFrame, times: pd.Index | None) -> list[str]:
    """Columns such as `month` that only repeat a part of the time, or the time itself as another number."""
    if not isinstance(times, pd.DatetimeIndex):
        return []
    parts = {part: name for part, name in named_parts(list(cells.columns)).items() if part != "week"}
    copies = [name for part, name in parts.items() if np.array_equal(as_numbers(cells[name]), getattr(times, part))]
    timed = [name for name in cells if re.search(r"(\b|_)(date|time|timestamp)$", name.lower()) and len(cells) > 9]
    timed = [name for name in timed if share(cells[name], is_number) > 0.5]
    timed += [name for name in cells.columns[:5] if as_numbers(cells[name][:1])[0] in times.asi8[0] / np.r_[1e3, 1e6]]
    with np.errstate(all="ignore"):
        return copies + [name for name in timed if np.corrcoef(as_numbers(cells[name]), times.asi8)[0, 1] > 0.9999]


def is_serial(column: pd.Series) -> bool:
    """Whether it numbers receipts or orders: it rises by one at most and is no plain ramp from 0, or creeps along."""
    numbers = as_numbers(column)
    gaps = np.diff(numbers)
    rises = len(gaps) > 9 and np.isin(gaps, (0, 1)).mean() > 0.9 and np.mean(gaps == 1) > 2 * np.mean(gaps < 0)
    creeps = len(gaps) > 99 and np.mean(gaps != 0) > 0.1 and min(np.mean(gaps < 0), np.mean(gaps > 0)) < 0.01
    creeps = creeps and not np.any(numbers % 1) and numbers.min() > max(9999, np.ptp(numbers))
    return bool(creeps or (rises and (numbers[0] > 99 or 0 in gaps)))


def _is_year(text: str) -> bool:
    return bool(re.fullmatch(r"[12]\d{3}(\.\d+|[年년])?", text))


def _holds_encoded_dates(column: pd.Series) -> bool:
    """20240131, 202401 or seconds since 1970."""
    encoded = r"(19|20)\d\d[0-5]\d([0-3]\d)?|[1-9]\d{8,18}(\.\d+)?"
    return share(column, lambda text: bool(re.fullmatch(encoded, text))) > 0.5


def _is_time_by_name(column: pd.Series, first: bool) -> bool:
    """A column called `date` must be one. Numbers called `time` or `T` are measurements unless they run in order."""
    name = key(str(column.name))
    if column.isna().all():
        return False
    if share(column, is_number) <= 0.5:
        return name in vocabulary.DATES or (first and column.nunique() > 31 and share(column, is_clock) <= 0.5)
    numbers = as_numbers(column)
    numbers = numbers[np.isfinite(numbers)]
    gaps, distinct = np.diff(numbers), np.diff(np.unique(numbers))
    if name in vocabulary.DATES or not len(distinct):
        return name in vocabulary.DATES
    even = np.mean(np.isclose(distinct, np.median(distinct), rtol=0.1)) > 0.8
    ordered = max(np.mean(gaps >= 0), np.mean(gaps <= 0)) > 0.8
    cyclic = name in PARTS["month"] | PARTS["hour"] | PARTS["quarter"] | PARTS["day"] and len(distinct) < 31
    if cyclic and len(distinct) + 1 < len(numbers):
        return False
    whole = name != "t" and not np.any(numbers % 1)
    return bool((even and (ordered or whole)) or (first and (np.all(gaps > 0) or (ordered and whole))))


def _is_time_by_content(table: Table, name: str) -> bool:
    """A first column of any name that runs evenly through years, dates such as 20240131, or seconds since 1970."""
    column = table.cells[name]
    if table.cells.shape[1] == 1 or len(column) < 4:
        return False
    numbers = as_numbers(column)
    numbers = numbers[np.isfinite(numbers)]
    if not _runs_evenly(numbers):
        return False
    return bool(YEARS[0] <= numbers.min() <= numbers.max() <= YEARS[1]) or _holds_encoded_dates(column)


def _runs_through_dates(cells: pd.DataFrame, name: str) -> bool:
    """A column anywhere that runs evenly through 202401, or holds days such as 20240131 of several months."""
    column, compact = cells[name], re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?")
    if cells.shape[1] == 1 or share(column, lambda text: bool(compact.fullmatch(text))) < 0.95:
        return False
    numbers = as_numbers(column)
    numbers = numbers[np.isfinite(numbers)]
    if numbers.min() > 1e7 and len(np.unique(numbers // 100)) > 1:
        return True
    return _runs_evenly(pd.unique(numbers) if any(map(vocabulary.names_a_series, cells.columns)) else numbers)


def _runs_evenly(numbers: np.ndarray) -> bool:
    gaps = np.diff(numbers)
    ordered = len(gaps) >= 3 and max(np.mean(gaps > 0), np.mean(gaps < 0)) >= 0.95
    return bool(ordered and np.mean(gaps == np.median(gaps)) >= 0.6)


def _year_columns(parts: dict[str, str]) -> list[str]:
    """The year and the finest unbroken chain of parts below it."""
    chains = (("month", "day", *CLOCK_PARTS), ("day_of_year", *CLOCK_PARTS), ("week",), ("month",), ("quarter",))
    chain = next((chain for chain in chains if set(chain[:2]) - {"hour"} <= set(parts)), ())
    count = next((index for index, part in enumerate(chain) if part not in parts), len(chain))
    return [parts[part] for part in ("year", *chain[:count])]


def _clock_columns(cells: pd.DataFrame, date: str, names: list[str]) -> list[str]:
    """The columns that give the time of day for dates that have none."""
    column = cells[date].dropna()
    if column.dtype.kind == "M":
        has_clock = bool((column != column.dt.normalize()).any())
    else:
        has_clock = share(column, lambda text: bool(re.search(r":(?!00(:00)?$)|[1-9]\d?:|\d{10}", text))) > 0
    if has_clock or column.nunique() > 0.9 * len(column):
        return []
    others = [name for name in names if name != date]
    beside = [name for name in names[max(0, names.index(date) - 1) : names.index(date) + 2] if name != date]
    clocks = [name for name in others if is_text(cells[name]) and share(cells[name], is_clock) > 0.5]
    clocks = [name for name in clocks if name in beside or vocabulary.names_a_time(name)]
    if clocks:
        return [max(clocks, key=vocabulary.names_a_time)]
    parts = named_parts(others)
    if "hour" in parts:
        return [parts[part] for part in ("hour", "minute") if part in parts]
    slots = [name for name in beside if key(name).endswith("period") and slots_per_day(cells[name])]
    return slots or [name for name in beside if key(name) in ("time", "zeit", "uhrzeit", "hhmm")][:1]
