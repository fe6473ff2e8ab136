"""From a table to readings: series in columns (wide or long), or one series per row."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed
from jointcast.data.dataset import LEFT_OUT
from jointcast.data.panel import position_names
from jointcast.errors import require
from jointcast.io.readings import Readings
from jointcast.io.settings import Settings
from jointcast.io.tables import vocabulary
from jointcast.io.tables.covariates import CovariateReader, columns_named
from jointcast.io.tables.crossed import dated_columns, unfolded
from jointcast.io.tables.ids import ids_naming, long_ids, name_groups, natural_order, row_ids
from jointcast.io.tables.notes import without_notes, without_total, without_undated
from jointcast.io.tables.numbers import NumberReader
from jointcast.io.tables.roles import Named, require_found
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
    named = Named.of(replace(table, cells=labels), settings.roles)
    fixed = _id_attributes(ids, named) | named.fixed
    attributes = CovariateReader(table, ids, numbers, settings).static(fixed, np.arange(len(cells)), names)
    values = np.stack([numbers.read(cells[name]) for name in dated.index])
    places = pd.Index(dated.index, name="column")
    if dated.notna().all():
        return Readings(values, names, pd.Index(dated), places, attributes=attributes)
    lengths = len(values) - np.isnan(values[::-1]).argmin(0)
    if settings.align == "start" or lengths.min() == len(values):
        return Readings(values, names, None, places, attributes=attributes)
    series, steps = np.nonzero(np.arange(len(values)) < lengths[:, None])
    return Readings(values[steps, series, None], names, None, places[steps], series, attributes=attributes)


def _series_in_columns(table: Table, numbers: NumberReader, settings: Settings) -> Readings:
    timeline = find_timeline(table, settings)
    chosen = [] if settings.planned else table.find("dataset.value_columns", settings.value_columns)
    table, times = without_undated(table, timeline)
    named, used = Named.of(table, settings.roles), timeline.columns if timeline else []
    spare = [name for name in row_number_columns(table) + calendar_copies(table.cells, times) if name not in used]
    rest = _without(table.cells, {*used, *spare, *chosen})
    ids = _ids(table, _without(rest, set(named.varying.values())), times, numbers, settings)
    groups, group_names = name_groups(table.cells[ids]) if ids else (None, ())
    rest = _without(rest, set(ids))
    if ids:
        named = named.without(group_names)
        named.check(used, ids, chosen)
        chosen = list(named.target.values()) or [name for name in chosen if name not in named.roles]
    else:  # a column of numbers is a series, whatever its role
        whole = chosen or [
            name for name in named.varying.values() if name in rest and numbers.holds_numbers(rest[name])
        ]
        named = replace(named.without(_wide_series(named, whole, settings)), target={}, static={}, attributes={})
        named.check(used, ids, chosen)

    if only_inputs := settings.planned and (named.varying or ids):
        columns = [name for name in rest if not ids and name in _trained_names(settings)]
        only_inputs = not columns and named.varying
    if only_inputs:
        names = _planned_columns(group_names, settings)
        values = np.full((len(table.cells), len(names)), np.nan)
    else:
        columns = chosen or _value_columns(_without(rest, set(named.roles)), groups, numbers)
        require(
            columns,
            f"No column of numbers was found among {listed(table.cells.columns)}. Check dataset.separator and "
            "dataset.header, or name the columns with dataset.value_columns.",
        )
        _report_counters(table, [name for name in spare if name not in {*chosen, *ids, *named.roles}], bool(chosen))
        values = _matrix(table.cells, columns, numbers)
        names = position_names(len(columns)) if table.unnamed.issuperset(columns) else tuple(columns)

    reader, observed = CovariateReader(table, ids, numbers, settings), ~np.isnan(values).all(1)
    inputs = {name: reader.varying(name, column, observed) for name, column in named.varying.items()}
    readings = Readings(values, names, times, table.cells.index, groups, inputs=inputs)
    if settings.layout is None and not (chosen or inputs):
        readings = unfolded(readings)
    if groups is None:
        return readings
    attributes = reader.static(_id_attributes(ids, named) | named.fixed, groups, group_names)
    roles = dict.fromkeys(table.cells, LEFT_OUT) | dict.fromkeys(columns, "target") | named.roles
    roles |= dict.fromkeys(used, "time") | {name: "id" for name in ids if name not in named.static.values()}
    readings = _grouped(replace(readings, attributes=attributes, columns=roles), group_names)
    if not settings.planned:
        require_found(table, named, readings.names, settings)
    return readings


def _ids(
    table: Table, rest: pd.DataFrame, times: pd.Index | None, numbers: NumberReader, settings: Settings
) -> list[str]:
    """The columns that name the series. Empty if the table is wide."""
    if settings.id_columns is False:
        return []
    if settings.id_columns and (not settings.planned or columns_named(table, settings.id_columns)):
        return table.find("dataset.id_columns", settings.id_columns)
    if settings.layout == "wide":
        return []
    trained = _trained_names(settings)
    if trained and not set(trained) & set(rest) and (ids := ids_naming(rest, trained)):
        return ids
    ids = long_ids(rest, times, numbers, expected=settings.layout == "long" and not settings.planned)
    require(
        ids or settings.layout is None or settings.planned,
        "No column names the series of this long table. Set dataset.id_columns.",
    )
    return ids


def _trained_names(settings: Settings) -> tuple[str, ...]:
    return () if settings.trained_on is None else settings.trained_on.names


def _wide_series(named: Named, columns: list[str], settings: Settings) -> set[str]:
    """Those of the task's inputs that stay series. What a saved run had as a known covariate is one again."""
    trained = {} if settings.trained_on is None else settings.trained_on.covariates
    return {name for name, column in named.varying.items() if column in columns and name not in trained}


def _planned_columns(groups: tuple[str, ...], settings: Settings) -> tuple[str, ...]:
    """The value columns that a plan lacks: several if the run's series are called `id/column`."""
    listed_ids = set(groups)
    parts = (name.rpartition("/") for name in _trained_names(settings) if name not in listed_ids)
    return tuple(dict.fromkeys(column for group, _, column in parts if group in listed_ids)) or ("value",)


def _id_attributes(ids: list[str], named: Named) -> dict[str, str]:
    """The parts of a name such as `store/item`, so that any run can be summed by them."""
    return {name: name for name in ids if len(ids) > 1 and name not in named.fixed.values()}


def _report_counters(table: Table, counters: list[str], chosen: bool) -> None:
    if shown := [name for name in counters if name not in table.unnamed]:
        log.warning("Left out what only counts the rows or repeats the time: %s.", listed(shown))
    elif counters and set(table.cells.columns) <= table.unnamed and not chosen:
        log.warning("Left out the first column, which only counts the rows. dataset.value_columns chooses others.")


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
    codes, order = np.asarray(readings.groups), np.arange(len(groups))
    if readings.times is not None:
        ticks = pd.Series(readings.times.asi8 if isinstance(readings.times, pd.DatetimeIndex) else readings.times)
        if (ticks.groupby(codes).diff() < 0).mean() > 0.1:
            order = natural_order(groups)
            codes, groups = np.argsort(order)[codes], tuple(groups[position] for position in order)
    if len(readings.names) > 1:
        groups = distinct_names(f"{group}/{column}" for group in groups for column in readings.names)
    attributes = {name: each.columns(order.repeat(len(readings.names))) for name, each in readings.attributes.items()}
    return replace(readings, names=groups, groups=codes, attributes=attributes)
