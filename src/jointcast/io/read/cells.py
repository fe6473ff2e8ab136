"""From a table's cells to readings."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed, quoted
from jointcast.data.covariates import EMPTY, Covariate
from jointcast.data.panel import position_names
from jointcast.data.schema import Input, Schema
from jointcast.errors import UserError
from jointcast.io.readings import Groups, Readings
from jointcast.io.tables.numbers import NumberReader, rough_value
from jointcast.io.tables.table import Table, category_text, distinct_names

log = logging.getLogger(__name__)

BLOCK_CELLS = 1 << 21


def read_columns(
    table: Table, times: pd.Index | None, groups: Groups | None, numbers: NumberReader, schema: Schema
) -> Readings:
    """A wide or long table. A value column that it lacks is the count of rows, or else empty, as in a plan."""
    cells, names = table.cells, schema.value_columns
    if names[0] not in cells:
        values = np.full((len(cells), len(names)), 1 if schema.aggregate == "count" else np.nan, dtype=float)
    elif schema.aggregate == "count":
        values = cells[list(names)].notna().to_numpy(float)
    elif all(dtype.kind == "f" for dtype in cells.dtypes[list(names)]):
        values = np.array(cells[list(names)], dtype=np.float64, order="C")
    else:
        values = np.column_stack([numbers.read(cells[name]) for name in names])
    names = position_names(len(names)) if table.unnamed.issuperset(names) else names
    inputs = {name: _covariate(cells, each, numbers) for name, each in schema.inputs.items() if not each.static}
    if groups is None:
        return Readings(values, names, times, cells.index, inputs=inputs)
    own = np.arange(len(groups.names)).repeat(len(names))
    attributes = {name: each.columns(own) for name, each in _attributes(cells, groups, numbers, schema).items()}
    series = (
        distinct_names(f"{group}/{name}" for group in groups.names for name in names) if names[1:] else groups.names
    )
    return Readings(values, series, times, cells.index, groups.codes, inputs=inputs, attributes=attributes)


def read_rows(
    table: Table, times: pd.Series, names: tuple[str, ...], numbers: NumberReader, schema: Schema
) -> Readings:
    """A table with a row for each series. The `times` of its columns are NaN if they only give an order."""
    values = np.stack([numbers.read(table.cells[name]) for name in schema.value_columns])
    attributes = _attributes(table.cells, Groups(np.arange(len(names)), names), numbers, schema)
    readings = Readings(values, names, None, pd.Index(times.index, name="column"), attributes=attributes)
    if times.notna().all():
        return replace(readings, times=pd.Index(times))
    lengths = len(values) - np.isnan(values[::-1]).argmin(0)
    if schema.align == "start" or lengths.min() == len(values):
        return readings
    series, steps = np.nonzero(np.arange(len(values)) < lengths[:, None])
    return replace(readings, values=values[steps, series, None], places=readings.places[steps], groups=series)


def without_markers(readings: Readings, schema: Schema) -> Readings:
    """Turn infinities and markers into NaN, in place."""
    given = [value for value in map(rough_value, schema.na_values) if value is not None]  # -200 also matches -200,0
    given += [float(np.float32(number)) for number in given if abs(number) < 1e38]  # as a float32 file holds them
    found, infinite = schema.markers or {}, 0
    numeric = {
        name: each.values for name, each in {**readings.inputs, **readings.attributes}.items() if not each.categories
    }
    for values in (readings.values, *numeric.values()):
        for block in np.array_split(values, 1 + values.size // BLOCK_CELLS):
            infinite += int(np.isinf(block).sum())
            block[np.isinf(block) | np.isin(block, given)] = np.nan
    if infinite:
        log.warning("Read %s as missing.", counted(infinite, "infinite value"))
    for marker in {marker for markers in found.values() for marker in markers}:
        marked = np.array([marker in found.get(name, ()) for name in readings.names]).reshape(-1, readings.width)
        readings.values[(readings.values == marker) & marked[0 if readings.groups is None else readings.groups]] = (
            np.nan
        )
        for values in (numeric[name] for name in numeric if marker in found.get(name, ())):
            values[values == marker] = np.nan
    return readings


def _covariate(cells: pd.DataFrame, spec: Input, numbers: NumberReader) -> Covariate:
    """`[row, 1]`."""
    if spec.categories is None:
        try:
            return Covariate(np.array(numbers.read(cells[spec.column]))[:, None])
        except UserError as error:
            raise UserError(f"{error} If it holds categories, name it in dataset.categories.") from None
    codes, distinct = pd.factorize(cells[spec.column])
    number = {text: float(position) for position, text in enumerate(spec.categories)}
    values = [number.get(text, number.get(EMPTY, np.nan)) for text in (*map(category_text, distinct), EMPTY)]
    return Covariate(np.array(values)[codes, None], spec.categories)


def _attributes(cells: pd.DataFrame, groups: Groups, numbers: NumberReader, schema: Schema) -> dict[str, Covariate]:
    """Each `[1, group]`. A value in one of a group's rows is enough."""
    attributes = {}
    for name, spec in ((name, spec) for name, spec in schema.inputs.items() if spec.static):
        covariate = _covariate(cells, spec, numbers)
        rows = np.flatnonzero(~np.isnan(covariate.values[:, 0]))
        own, owners, values = covariate.values[rows, 0], groups.codes[rows], np.full(len(groups.names), np.nan)
        values[owners] = own
        if (changing := np.unique(owners[own != values[owners]])).size:
            labels = map(covariate.label, pd.unique(own[owners == changing[0]]))
            others = f", and within {counted(len(changing) - 1, 'other')}" * (len(changing) > 1)
            cure = "If it is meant to change, name it in task.known or task.past."
            raise UserError(
                f"task.{spec.role} names the column {quoted(spec.column)}, but it changes within the series "
                f"{quoted(groups.names[changing[0]])} ({listed(labels)}){others}. "
                + (cure if spec.role == "static" else "A series stays in one group.")
            )
        attributes[name] = replace(covariate, values=values[None], static=True)
    return attributes
