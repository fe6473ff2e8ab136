"""Tables whose column names are times, or parts of times."""

import logging
import re
from datetime import timedelta

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed, quoted
from jointcast.errors import require
from jointcast.io.guesses import Guesses
from jointcast.io.infer.time_columns import time_columns
from jointcast.io.readings import Readings
from jointcast.io.tables import vocabulary
from jointcast.io.tables.numbers import is_number
from jointcast.io.tables.table import Table, is_text, label_text
from jointcast.io.times.dates import YEARS, read_times
from jointcast.io.times.spellings import is_date, read_clock, read_month

log = logging.getLogger(__name__)

_DECORATED = re.compile(r"(?:X|Y|F|FY ?|YR|[Yy]ear[_ ]?)?(\d{4}(?:\D\d\d\D\d\d)?)(?: \[YR\d{4}\])?")
_COUNTED = re.compile(r"(|[dtvwf]|day|week|month|step|period|time)[_ ]?(\d+)", re.IGNORECASE)


def dated_columns(table: Table, guesses: Guesses) -> pd.Series | None:
    """For a table with one series per row, the time of each column of values, by name. Otherwise None.

    The times are NaN if the columns only give an order.
    """
    settings = guesses.settings
    forced = settings.layout == "rows"
    if not forced and (settings.layout or settings.time_column or settings.value_columns):
        return None
    cells = table.cells
    ids = table.find("dataset.id_columns", settings.id_columns or ())
    names = table.find("dataset.value_columns", settings.value_columns) or [name for name in cells if name not in ids]
    texts = {name: match[1] if (match := _DECORATED.fullmatch(name)) else name for name in names}
    if settings.date_format and "%" in settings.date_format:
        parsed = read_times(pd.Series(names, name="header"), guesses)
        dated = {name: name for name, time in zip(names, parsed, strict=True) if not pd.isna(time)}
    else:
        dated = {name: text for name, text in texts.items() if _is_period(text) or is_date(text)}
    spelled_out = not all(text.isdecimal() for text in dated.values())
    enough = len(dated) >= (1 if forced else 2 if spelled_out or 2 * len(dated) >= len(names) else 4)
    plain = spelled_out and len(dated) > len(names) / 2 and not is_date(label_text(cells.iat[0, 0]))
    if enough and (forced or plain or not time_columns(table, settings)):
        times = read_times(pd.Series(list(dated.values()), name="header"), guesses)
        unread = [name for name, time in zip(dated, times, strict=True) if pd.isna(time)]
        first, last = names.index(next(iter(dated))), names.index(next(reversed(dated)))
        require(not unread, f"Cannot read the column names {listed(unread)} as dates. Set dataset.date_format.")
        if skipped := [name for name in names[first:] if name not in dated and cells[name].dtype.kind == "f"]:
            within = [name for name in skipped if names.index(name) < last and re.search(r"\d", name)]
            require(not within, f"The column {listed(within)} stands among dates but is none. Rename or remove it.")
            log.warning("Left out %s, since the other columns of numbers are dates.", listed(skipped))
        guesses.settle("layout", "rows", "The column names are times.", align=settings.align)
        return pd.Series(times, index=list(dated))
    return _counted_columns(table, names, guesses)


def _is_period(text: str) -> bool:
    return (
        bool(re.fullmatch(r"\d{4}([01]\d([0-3]\d)?|\.(0[1-9]|1[0-2]?))?", text))
        and YEARS[0] <= int(text[:4]) <= YEARS[1]
    )


def _counted_columns(table: Table, names: list[str], guesses: Guesses) -> pd.Series | None:
    """Columns such as `d_1, d_2, ...` after a label that differs in every row, as in the M4 and M5 competitions."""
    cells, settings = table.cells, guesses.settings
    numeric = [
        name
        for name in names
        if not is_text(cells[name])
        or 2 * sum(is_number(str(cell)) for cell in cells[name].head(20)) > min(20, len(cells))
    ]
    if settings.layout == "rows":
        labels = [name for name in numeric[:1] if vocabulary.names_a_series(name)]
        numeric = [name for name in numeric if name not in labels]
        require(numeric, "dataset.layout=rows needs columns of numbers, and there are none.")
        guesses.settle("layout", "rows", "Given.", align=settings.align)
        return _numbered(numeric)
    label = cells.columns[0]
    if label in numeric or not is_text(cells[label]) or cells[label].nunique() < len(cells):
        return None
    counted = [match for name in numeric if (match := _COUNTED.fullmatch(name))]
    steps = [int(match[2]) for match in counted]
    bare = table.unnamed.issuperset(numeric) and len(numeric) > len(cells)
    if (not bare and (len(steps) < 8 or np.any(np.diff(steps) != 1))) or time_columns(table, settings):
        return None
    evidence = f"Read each row as a series, named by {quoted(label)}. dataset.layout=wide reads columns instead."
    guesses.settle("layout", "rows", evidence, warn=True, align=settings.align)
    return _numbered(numeric if bare else [match[0] for match in counted])


def _numbered(names: list[str]) -> pd.Series:
    """`d_1` or `week 1` is a step that all series share. `V1`, or any other name, is only a place in each row."""
    matches = [
        match for name in names if (match := _COUNTED.fullmatch(name)) and match[1].lower() not in ("", "v", "f", "t")
    ]
    steps = [float(match[2]) for match in matches]
    return pd.Series(steps if len(steps) == len(names) and np.all(np.diff(steps) == 1) else np.nan, index=names)


def unfolded(readings: Readings, guesses: Guesses) -> Readings:
    """Years by `Jan` to `Dec`, or days by times of day, as the one series that they are. Other readings stay."""
    times = readings.times
    if readings.inputs or readings.width < 4 or not isinstance(times, pd.DatetimeIndex) or not times.is_normalized:
        return readings
    names = guesses.schema.value_columns
    months = {at: month for at, name in enumerate(names[:40]) if (month := read_month(name))}
    clocks = {at: clock[0] for at, name in enumerate(names) if ":" in name and (clock := read_clock(name))}
    if sorted(months.values()) == list(range(1, 13)) and np.all(times.day_of_year == 1):
        columns, shifted = list(months), [times + pd.DateOffset(months=month - 1) for month in months.values()]
    elif len(clocks) >= max(4, len(names) - 3):
        columns, shifted = list(clocks), [times + timedelta(seconds=seconds) for seconds in clocks.values()]
    else:
        return readings
    evidence = f"Read the columns {quoted(names[columns[0]])} to {quoted(names[columns[-1]])} as steps of one series."
    guesses.settle("value_columns", ("value",), f"{evidence} dataset.layout=wide keeps them apart.", warn=True)
    groups = None if readings.groups is None else np.tile(readings.groups, len(columns))
    series = (
        ("value",)
        if groups is None
        else tuple(name.removesuffix(f"/{names[0]}") for name in readings.names[:: len(names)])
    )
    values, places = readings.values[:, columns].reshape(-1, 1, order="F"), np.tile(readings.places, len(columns))
    return Readings(values, series, shifted[0].append(shifted[1:]).as_unit("us"), pd.Index(places), groups)
