"""Inferring and reading, in three rounds: the columns, the calendar, and what an absent row means.

Each round's evidence lies in what the one before has read, so nothing is parsed twice.
"""

from dataclasses import replace

import pandas as pd

from jointcast.data.dataset import Dataset
from jointcast.data.gaps import with_ends, without_empty
from jointcast.io.guesses import Guesses
from jointcast.io.infer.absence import infer_absence, infer_closed
from jointcast.io.infer.calendar import infer_calendar, infer_partial
from jointcast.io.infer.clocks import infer_clocks
from jointcast.io.infer.columns import infer_columns, infer_rows
from jointcast.io.infer.layout import dated_columns, unfolded
from jointcast.io.infer.markers import infer_markers
from jointcast.io.infer.time_columns import infer_time_columns
from jointcast.io.read import grid
from jointcast.io.read.cells import read_columns, read_rows, without_markers
from jointcast.io.readings import Readings
from jointcast.io.tables.notes import without_notes, without_total, without_undated
from jointcast.io.tables.numbers import NumberReader
from jointcast.io.tables.table import Table
from jointcast.io.times.timeline import read_timeline
from jointcast.io.times.zones import in_zone


def dataset_of(name: str, source: Table | Readings, guesses: Guesses, keep_empty: bool) -> Dataset:
    """Some formats say what their columns are, and come as readings."""
    settings, run = guesses.settings, guesses.run
    guesses.settle("na_values", settings.na_values or (), aggregate=settings.aggregate)
    guesses.settle("keep_partial", settings.keep_partial or run.keep_partial, averages_repeats=run.averages_repeats)
    readings = _readings(source, guesses) if isinstance(source, Table) else source
    del source
    infer_markers(readings, guesses)
    readings = without_markers(readings, guesses.schema)

    if isinstance(readings.times, pd.DatetimeIndex) and settings.freq is not False:
        readings = grid.within_range(replace(readings, times=in_zone(readings, guesses)), settings)
        infer_clocks(readings, guesses)
        readings = grid.on_one_clock(readings, guesses.schema)
        infer_calendar(readings, guesses)
        readings, placement = grid.placed(readings, guesses.schema, settings)
        infer_partial(readings, placement, guesses)
        panel, listed = grid.dated_panel(readings, placement, guesses.schema, settings, guesses.planned)
    else:
        panel, listed = grid.counted_panel(readings, settings, guesses.schema, guesses.planned)

    if not guesses.planned:
        infer_absence(panel, listed, readings, guesses)
        infer_closed(panel, guesses)
        panel = without_empty(grid.with_absences(panel, listed, guesses.schema), keep_empty, guesses.roles.known)
        if readings.groups is None and guesses.schema.layout != "long" and settings.absent != "missing":
            panel = with_ends(panel)
    return Dataset(name, replace(panel, schema=guesses.schema), columns=guesses.columns, candidates=guesses.candidates)


def _readings(table: Table, guesses: Guesses) -> Readings:
    table, settings = without_notes(table), guesses.settings
    numbers = NumberReader(settings.decimal, guesses.schema)
    if (dated := dated_columns(table, guesses)) is not None:
        table = without_total(table)
        names = infer_rows(table, list(dated.index), numbers, guesses)
        return read_rows(table, dated, names, numbers, guesses.schema)
    infer_time_columns(table, guesses)
    table, times = without_undated(table, read_timeline(table, guesses), list(guesses.schema.time_column))
    groups = infer_columns(table, times, numbers, guesses)
    readings = read_columns(table, times, groups, numbers, guesses.schema)
    return readings if settings.layout or settings.value_columns else unfolded(readings, guesses)
