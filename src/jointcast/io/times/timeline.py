"""The time of each row of a table, from the one or several columns that tell it."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed, quoted
from jointcast.data.frequency import DAY
from jointcast.errors import UserError, require
from jointcast.io.settings import Settings
from jointcast.io.tables import vocabulary
from jointcast.io.tables.table import Table, is_text
from jointcast.io.tables.vocabulary import PARTS, key
from jointcast.io.times.dates import cell_text, read_times
from jointcast.io.times.spellings import read_clock
from jointcast.io.times.time_columns import (
    CLOCK_PARTS,
    as_numbers,
    is_clock,
    named_parts,
    share,
    slots_per_day,
    time_columns,
)
from jointcast.io.times.weeks import week_starts

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Timeline:
    """A time or a count of steps for each row, missing where its `columns` cannot be read."""

    times: pd.Index
    columns: list[str]


def find_timeline(table: Table, settings: Settings) -> Timeline | None:
    if settings.time_column is False:
        return None
    columns = table.find("dataset.time_column", settings.time_column) or time_columns(table, settings)
    if not columns:
        return None
    first = table.cells[columns[0]]
    if not (
        settings.time_column or settings.date_format or vocabulary.names_a_time(columns[0]) or first.dtype.kind in "MO"
    ):
        log.warning(
            "Took the numbers in %s as times. If they are values, set dataset.time_column=false.", listed(columns)
        )
    cells = table.cells[columns]
    parts = named_parts(columns)
    if "year" in parts and len(columns) == 2 and key(columns[1]) == "period":
        parts["quarter" if np.fmax.reduce(as_numbers(cells[columns[1]], labels=True)) <= 4 else "month"] = columns[1]
    if "year" in parts and len(parts) > 1:
        require(len(parts) == len(columns), f"Cannot make a time of the columns {listed(columns)}. Rename them.")
        return Timeline(_from_parts(cells, parts, settings), columns)
    if len(columns) == 2 and share(cells.iloc[:, 1], is_clock) > 0.5 and is_text(cells.iloc[:, 0]):
        return Timeline(read_times(_date_and_clock(cells), settings), columns)
    times = read_times(cells.iloc[:, 0], settings)
    for name in columns[1:]:
        require(
            isinstance(times, pd.DatetimeIndex),
            f"Cannot make a time of the columns {listed(columns)}. In dataset.time_column, name a date and then "
            "a time of day, or columns called year, month, day and hour.",
        )
        times = times + _time_of_day(cells[name])
    return Timeline(times, columns)


def _date_and_clock(cells: pd.DataFrame) -> pd.Series:
    date, clock = (cells.iloc[:, position].astype(object).map(cell_text, na_action="ignore") for position in (0, 1))
    return (date.str.replace(r"[T ]0?0:00(:00)?$", "", regex=True) + " " + clock).rename(cells.columns[0])


def _time_of_day(column: pd.Series) -> pd.TimedeltaIndex:
    """From a clock's text, a count of hours or minutes, a number such as 1330, or a spreadsheet's part of a day."""
    name = key(str(column.name))
    if share(column, is_clock) > 0.5:
        codes, cells = pd.factorize(column)
        seconds = np.array([*((read_clock(cell_text(cell)) or (np.nan,))[0] for cell in cells), np.nan])[codes]
    else:
        numbers = as_numbers(column)
        largest = np.fmax.reduce(numbers)
        if name in PARTS["minute"] | PARTS["second"] | {"min", "mm"}:
            seconds = numbers * (1 if name in PARTS["second"] else 60)
        elif name.endswith("period") and (slots := slots_per_day(column)):
            seconds = (numbers - 1) * DAY / slots
        elif largest < 1:
            seconds = np.round(numbers * DAY)
        elif largest <= 25:
            seconds = numbers * 3600
        elif 100 <= largest <= 2400 and np.fmax.reduce(numbers % 100) < 60:
            seconds = numbers // 100 * 3600 + numbers % 100 * 60
        else:
            raise UserError(f"Column {quoted(column.name)} holds no times of day. Set dataset.time_column.")
    return pd.to_timedelta(seconds, unit="s").as_unit("us")


def _from_parts(cells: pd.DataFrame, parts: dict[str, str], settings: Settings) -> pd.DatetimeIndex:
    numbers = {part: as_numbers(cells[name], labels=True) for part, name in parts.items()}
    year = numbers["year"]
    if "week" in numbers and "day" not in numbers:
        times = week_starts(year, numbers["week"], parts["week"], settings)
    elif "day_of_year" in numbers:
        times = _dates(year, 1, 1) + pd.to_timedelta(numbers["day_of_year"] - 1, unit="D")
    else:
        times = _dates(year, numbers.get("month", 3 * numbers.get("quarter", 1) - 2), numbers.get("day", 1))
    for part in CLOCK_PARTS:
        if part in parts:
            times = times + _time_of_day(cells[parts[part]])
    return times.as_unit("us")


def _dates(year: np.ndarray, month: np.ndarray | int, day: np.ndarray | int) -> pd.DatetimeIndex:
    fields = pd.DataFrame({"year": year, "month": month, "day": day})
    whole = fields.where(fields.ge(0) & fields.le([9999, 12, 31]), 0).astype(int)
    texts = (whole["year"] * 10_000 + whole["month"] * 100 + whole["day"]).astype(str).str.zfill(8)
    return pd.DatetimeIndex(pd.to_datetime(texts, format="%Y%m%d", errors="coerce"))
