"""From a table to readings: series in columns (wide or long), or one series per row."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed
from jointcast.data.panel import position_names
from jointcast.errors import require
from jointcast.io.readings import Readings
from jointcast.io.settings import Settings
from jointcast.io.tables import vocabulary
from jointcast.io.tables.crossed import dated_columns, unfolded
from jointcast.io.tables.ids import long_ids, name_groups, natural_order, row_ids
from jointcast.io.tables.notes import without_notes, without_total, without_undated
from jointcast.io.tables.numbers import NumberReader
from jointcast.io.tables.table import Table, distinct_names
from jointcast.io.times.time_columns import calendar_copies, row_number_columns
from jointcast.io.times.timeline import find_timeline

log = logging.getLogger(__name__)


def read_table(table: Table, settings: Settings) -> Readings:
    table = without_notes(table)
    numbers = NumberReader(settings.decimal, table.decimal, table.separator, settings.na_values)
    if (dated := dated_columns(table, settings)) is not None:
        return _series_in_rows(without_total(table), dated, numbers, settings)
    return _series_in_columns(table, numbers, settings)


def _series_in_rows(table: Table, dated: pd.Series, numbers: NumberReader, settings: Settings) -> Readings:
    """`dated` maps the names of the columns that hold values to their times."""
    cells = table.cells
    labels = cells.drop(columns=list({*dated.index, *table.unnamed.intersection(row_number_columns(table))}))
    ids = table.find("dataset.id_columns", settings.id_columns or ())
    ids = ids or ([] if settings.id_columns is False else row_ids(labels, numbers))
    names = position_names(len(cells))
    if ids:
        groups, group_names = name_groups(cells[ids])
        names = distinct_names(group_names[group] for group in groups)
        if len(group_names) < len(names):
            log.warning("Some rows share a name, so they were numbered. dataset.id_columns chooses other labels.")
    values = np.stack([numbers.read(cells[name]) for name in dated.index])
    places = pd.Index(dated.index, name="column")
    if dated.notna().all():
        return Readings(values, names, pd.Index(dated), places)
    lengths = len(values) - np.isnan(values[::-1]).argmin(0)
    if settings.align == "start" or lengths.min() == len(values):
        return Readings(values, names, None, places)
    series, steps = np.nonzero(np.arange(len(values)) < lengths[:, None])
    return Readings(values[steps, series, None], names, None, places[steps], series)


def _series_in_columns(table: Table, numbers: NumberReader, settings: Settings) -> Readings:
    timeline = find_timeline(table, settings)
    ids = table.find("dataset.id_columns", settings.id_columns or ())
    chosen = table.find("dataset.value_columns", settings.value_columns)
    table, times = without_undated(table, timeline)
    used = timeline.columns if timeline else []
    spare = [name for name in row_number_columns(table) + calendar_copies(table.cells, times) if name not in used]
    rest = _without(table.cells, {*used, *spare, *ids, *chosen})
    if not ids and settings.id_columns is not False and settings.layout != "wide":
        ids = long_ids(rest, times, numbers, expected=settings.layout == "long")
        require(
            ids or settings.layout is None, "No column names the series of this long table. Set dataset.id_columns."
        )
    groups, group_names = name_groups(table.cells[ids]) if ids else (None, ())

    columns = chosen or _value_columns(_without(rest, set(ids)), groups, numbers)
    require(
        columns,
        f"No column of numbers was found among {listed(table.cells.columns)}. Check dataset.separator and "
        "dataset.header, or name the columns with dataset.value_columns.",
    )
    if counters := [name for name in spare if name not in chosen + ids and name not in table.unnamed]:
        log.warning("Left out what only counts the rows or repeats the time: %s.", listed(counters))
    elif spare and set(table.cells.columns) <= table.unnamed and not chosen:
        log.warning("Left out the first column, which only counts the rows. dataset.value_columns chooses others.")
    values = _matrix(table.cells, columns, numbers)
    names = position_names(len(columns)) if table.unnamed.issuperset(columns) else tuple(columns)
    readings = Readings(values, names, times, table.cells.index, groups)
    if settings.layout is None and not chosen:
        readings = unfolded(readings)
    return _grouped(readings, group_names) if ids else readings


def _without(cells: pd.DataFrame, names: set[str]) -> pd.DataFrame:
    """Like `drop`, which copies every other column in pandas 2."""
    rest = cells.copy(deep=False)
    for name in names.intersection(cells.columns):
        del rest[name]
    return rest


def _value_columns(cells: pd.DataFrame, groups: np.ndarray | None, numbers: NumberReader) -> list[str]:
    """Every column of numbers. In a long table, only the target if one is named so, and no fixed traits."""
    columns = [name for name, dtype in cells.dtypes.items() if dtype.kind == "f" or numbers.holds_numbers(cells[name])]
    if groups is not None and len(columns) > 1:
        targets = ([name for name in columns if vocabulary.key(name) in words] for words in vocabulary.TARGETS)
        columns = (
            next((found for found in targets if found), [])
            or [name for name in columns if cells[name].groupby(groups).nunique().max() > 1]
            or columns
        )
    if columns and (others := cells.columns.difference(columns, sort=False)).size:
        log.warning(
            "Left out the column%s %s. dataset.value_columns, dataset.id_columns and dataset.time_column give a "
            "column a role.",
            *("s" * (len(others) > 1), listed(others)),
        )
    return columns


def _matrix(cells: pd.DataFrame, columns: list[str], numbers: NumberReader) -> np.ndarray:
    dtypes = cells.dtypes[columns]
    require(all(dtype.kind != "M" for dtype in dtypes), "dataset.value_columns names a column of times. Leave it out.")
    if all(dtype.kind == "f" for dtype in dtypes):
        return np.array(cells[columns], dtype=np.float64, order="C")
    return np.column_stack([numbers.read(cells[name]) for name in columns])


def _grouped(readings: Readings, groups: tuple[str, ...]) -> Readings:
    """Series keep the file's order if its rows are in order of time. Shuffled rows have none, so names are sorted."""
    codes = np.asarray(readings.groups)
    if readings.times is not None:
        ticks = pd.Series(readings.times.asi8 if isinstance(readings.times, pd.DatetimeIndex) else readings.times)
        if (ticks.groupby(codes).diff() < 0).mean() > 0.1:
            order = natural_order(groups)
            codes, groups = np.argsort(order)[codes], tuple(groups[position] for position in order)
    if len(readings.names) > 1:
        groups = distinct_names(f"{group}/{column}" for group in groups for column in readings.names)
    return replace(readings, names=groups, groups=codes)
