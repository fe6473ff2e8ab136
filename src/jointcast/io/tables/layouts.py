"""From a table to readings: series in columns (wide or long), or one series per row."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast.data.dataset import LEFT_OUT
from jointcast.data.panel import position_names
from jointcast.errors import require
from jointcast.io.readings import Readings
from jointcast.io.settings import Settings
from jointcast.io.tables.columns import columns_of, report
from jointcast.io.tables.covariates import CovariateReader
from jointcast.io.tables.crossed import dated_columns, unfolded
from jointcast.io.tables.hints import candidates
from jointcast.io.tables.ids import is_shuffled, name_groups, natural_order, row_ids
from jointcast.io.tables.notes import without_notes, without_total, without_undated
from jointcast.io.tables.numbers import NumberReader
from jointcast.io.tables.roles import Named, require_found
from jointcast.io.tables.table import Table, distinct_names
from jointcast.io.times.time_columns import row_number_columns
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
    attributes = CovariateReader(table, ids, numbers, settings).static(
        named.with_ids(ids), np.arange(len(cells)), names
    )
    roles = dict.fromkeys(labels, LEFT_OUT) | dict.fromkeys(ids, "id") | named.roles
    unused = labels[[name for name in labels if roles[name] == LEFT_OUT]]
    found = candidates(unused, np.arange(len(cells)), np.zeros(len(cells), dtype=bool))
    values = np.stack([numbers.read(cells[name]) for name in dated.index])
    places = pd.Index(dated.index, name="column")
    readings = Readings(values, names, None, places, attributes=attributes, columns=roles, candidates=found)
    if dated.notna().all():
        return replace(readings, times=pd.Index(dated))
    lengths = len(values) - np.isnan(values[::-1]).argmin(0)
    if settings.align == "start" or lengths.min() == len(values):
        return readings
    series, steps = np.nonzero(np.arange(len(values)) < lengths[:, None])
    return replace(readings, values=values[steps, series, None], places=places[steps], groups=series)


def _series_in_columns(table: Table, numbers: NumberReader, settings: Settings) -> Readings:
    timeline = find_timeline(table, settings)
    table, times = without_undated(table, timeline)
    parts = columns_of(table, timeline.columns if timeline else [], times, numbers, settings)
    if parts.values:
        values = _matrix(table.cells, parts.values, numbers)
        names = position_names(len(parts.values)) if table.unnamed.issuperset(parts.values) else tuple(parts.values)
    else:
        names = _planned_names(parts.group_names, settings)
        values = np.full((len(table.cells), len(names)), np.nan)
    reader, observed = CovariateReader(table, parts.ids, numbers, settings), ~np.isnan(values).all(1)
    inputs = {name: reader.varying(name, column, observed) for name, column in parts.named.varying.items()}
    readings = Readings(values, names, times, table.cells.index, parts.groups, inputs=inputs)
    if settings.layout is None and not (settings.value_columns or parts.named.target or inputs):
        readings = unfolded(readings)

    found = {}
    if settings.planned:
        readings = replace(readings, columns=parts.roles)
    if parts.groups is not None:
        fixed = parts.named.with_ids(parts.ids)
        ahead = ~observed if times is None or not observed.any() else np.asarray(times > times[observed].max())
        found = candidates(table.cells[parts.unused], parts.groups, ahead) if settings.trained_on is None else {}
        attributes = reader.static(fixed, parts.groups, parts.group_names)
        readings = replace(readings, attributes=attributes, columns=parts.roles, candidates=found)
        readings = _grouped(readings, parts.group_names)
        if not settings.planned:
            require_found(table, parts.named, readings.names, settings)
    if not settings.planned:
        report(parts, found, settings)
    return readings


def _planned_names(groups: tuple[str, ...], settings: Settings) -> tuple[str, ...]:
    """The value columns that a plan lacks: several if the run's series are called `id/column`."""
    listed_ids = set(groups)
    parts = (name.rpartition("/") for name in settings.trained_names if name not in listed_ids)
    return tuple(dict.fromkeys(column for group, _, column in parts if group in listed_ids)) or ("value",)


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
        if is_shuffled(ticks, codes):
            order = natural_order(groups)
            codes, groups = np.argsort(order)[codes], tuple(groups[position] for position in order)
    if len(readings.names) > 1:
        groups = distinct_names(f"{group}/{column}" for group in groups for column in readings.names)
    attributes = {name: each.columns(order.repeat(len(readings.names))) for name, each in readings.attributes.items()}
    return replace(readings, names=groups, groups=codes, attributes=attributes)
