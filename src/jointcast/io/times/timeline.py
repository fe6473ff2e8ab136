"""The time of each row of a table, from the one or several columns that tell it."""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed, quoted
from jointcast.data.frequency import DAY
from jointcast.errors import UserError, require
from jointcast.io.guesses import Guesses
from jointcast.io.tables.numbers import is_missing, is_number
from jointcast.io.tables.table import Table, is_text
from jointcast.io.tables.vocabulary import PARTS, key
from jointcast.io.times.dates import cell_text, read_times, week_starts
from jointcast.io.times.spellings import read_clock, read_month

_PART_OF = {word: part for part, words in PARTS.items() for word in words}
CLOCK_PARTS = ("hour", "minute", "second")


def read_timeline(table: Table, guesses: Guesses) -> pd.Index | None:
    """A time or a count of steps for each row, missing where the schema's time columns cannot be read."""
    if not (columns := list(guesses.schema.time_column)):
        return None
    cells, parts = table.cells[columns], named_parts(columns)
    if len(columns) == 2 and len(parts) < 2 and (part := part_of_year(cells[columns[1]])):
        parts = {"year": columns[0], part: columns[1]}
    if "year" in parts and len(parts) > 1:
        require(len(parts) == len(columns), f"Cannot make a time of the columns {listed(columns)}. Rename them.")
        return _from_parts(cells, parts, guesses)
    if len(columns) == 2 and share(cells.iloc[:, 1], is_clock) > 0.5 and is_text(cells.iloc[:, 0]):
        return read_times(_date_and_clock(cells), guesses)
    times = read_times(cells.iloc[:, 0], guesses)
    for name in columns[1:]:
        require(
            isinstance(times, pd.DatetimeIndex),
            f"Cannot make a time of the columns {listed(columns)}. In dataset.time_column, name a date and then "
            "a time of day, or columns called year, month, day and hour.",
        )
        times = times + _time_of_day(cells[name])
    return times


def part_of_year(column: pd.Series) -> str | None:
    """What a column beside a year holds: names such as `March` or `Q2`, or a `period` whose 13 is the whole year."""
    if key(str(column.name)) == "period":
        return {4: "quarter", 12: "month", 13: "month"}.get(np.fmax.reduce(as_numbers(column, labels=True)))
    if is_text(column) and share(column, lambda text: bool(read_month(text) or re.fullmatch(r"M[01]\d", text))) > 0.8:
        return "month"
    return (
        "quarter" if is_text(column) and share(column, lambda text: bool(re.fullmatch("Q[1-4]", text))) > 0.7 else None
    )


def share(column: pd.Series, test: Callable[[str], bool]) -> float:
    """The share of a column's cells that pass a test, from a sample of those that are not missing."""
    cells = column.dropna()
    texts = [cell_text(cell) for cell in cells.iloc[:: max(1, len(cells) // 30)]]
    passed = [test(text) for text in texts if not is_missing(text)]
    return float(np.mean(passed)) if passed else 0.0


def is_clock(text: str) -> bool:
    return (not is_number(text) and read_clock(text) is not None) or bool(re.fullmatch(r"\d\d? ?[AaPp][Mm]", text))


def named_parts(names: list[str]) -> dict[str, str]:
    parts = {_PART_OF[key(name)]: name for name in reversed(names) if key(name) in _PART_OF}
    for before, name in pairwise(names):
        if key(name) in ("min", "mm") and before == parts.get("hour"):  # elsewhere a minimum or a month
            parts.setdefault("minute", name)
    return parts


def slots_per_day(column: pd.Series) -> int | None:
    """Markets number the hours, half hours or quarter hours of a day from 1. A clock change adds an hour."""
    largest = np.fmax.reduce(as_numbers(column))
    return next((slots for slots in (24, 48, 96, 288) if largest in (slots, slots + slots // 24)), None)


def as_numbers(column: pd.Series, labels: bool = False) -> np.ndarray:
    """Plain numbers, NaN elsewhere. With `labels`, also the numbers behind `March`, `Q2`, `M03` and `W07`."""
    if not is_text(column):
        return column.to_numpy(float) if column.dtype.kind in "fiub" else np.full(len(column), np.nan)
    texts = column.cat.categories.map(cell_text)
    if labels:
        texts = texts.map(lambda text: str(read_month(text) or re.sub(r"^(?i:q|m|w|week|qtr) ?|[年月년월]$", "", text)))
    numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float)
    return np.append(numbers, np.nan)[column.cat.codes]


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


def _from_parts(cells: pd.DataFrame, parts: dict[str, str], guesses: Guesses) -> pd.DatetimeIndex:
    numbers = {part: as_numbers(cells[name], labels=True) for part, name in parts.items()}
    year = (
        pd.Series(numbers["year"]).ffill().where(cells[parts["year"]].isna().to_numpy(), numbers["year"]).to_numpy()
    )  # often printed once
    if "week" in numbers and "day" not in numbers:
        times = week_starts(year, numbers["week"], parts["week"], guesses)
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
