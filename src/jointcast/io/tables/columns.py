"""What each column of a wide or long table is for: times, ids, values or covariates."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed
from jointcast.data.dataset import LEFT_OUT
from jointcast.errors import require
from jointcast.io.settings import Settings
from jointcast.io.tables import vocabulary
from jointcast.io.tables.hints import keys_for, warn_of_forecast_inputs
from jointcast.io.tables.ids import ids_kept_by, ids_naming, long_ids, name_groups
from jointcast.io.tables.numbers import NumberReader
from jointcast.io.tables.roles import Named, columns_named
from jointcast.io.tables.table import Table
from jointcast.io.times.time_columns import calendar_copies, row_number_columns

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Columns:
    """A table's columns, by what they are for.

    Attributes:
        ids: Those that name the series. None do in a wide table.
        groups, group_names: The number of each row's id, and the ids.
        values: Those to read as series. None are in a table that holds only planned inputs.
        unused: Those that have no role, and do more than count the rows or repeat the time.
        roles: Of all columns, as a dataset has them.
    """

    ids: list[str]
    groups: np.ndarray | None
    group_names: tuple[str, ...]
    values: list[str]
    named: Named
    unused: list[str]
    roles: dict[str, str]


def columns_of(
    table: Table, clock: list[str], times: pd.Index | None, numbers: NumberReader, settings: Settings
) -> Columns:
    """`clock` are the columns that the `times` were read from."""
    chosen = [] if settings.planned else table.find("dataset.value_columns", settings.value_columns)
    named = Named.of(table, settings.roles)
    spare = [name for name in row_number_columns(table) + calendar_copies(table.cells, times) if name not in clock]
    rest = _without(table.cells, {*clock, *spare, *chosen})
    ids = _ids(table, _without(rest, set(named.varying.values())), times, numbers, settings)
    groups, group_names = name_groups(table.cells[ids]) if ids else (None, ())
    if both := [name for name in named.varying if name in group_names]:
        log.warning("Both a column and a series are named %s. The series is the input; rename one.", listed(both))
    named = named.without(group_names) if ids else _wide(named, rest, chosen, numbers, settings)
    named.check(clock, ids, chosen)
    rest = _without(rest, {*ids, *named.roles})
    chosen = list(named.target.values()) or [name for name in chosen if name not in named.roles]

    if settings.planned and named.varying:
        values = [] if ids else list(rest.columns.intersection(settings.trained_names, sort=False))
    else:
        values = chosen or _value_columns(rest, groups, numbers)
        require(
            values,
            f"No column of numbers was found among {listed(table.cells.columns)}. Check dataset.separator and "
            "dataset.header, or name the columns with dataset.value_columns.",
        )
        _report_counters(table, [name for name in spare if name not in {*chosen, *ids, *named.roles}], bool(chosen))
    roles = dict.fromkeys(table.cells, LEFT_OUT) | dict.fromkeys(values, "target") | named.roles
    roles |= dict.fromkeys(clock, "time") | {name: "id" for name in ids if name not in named.static.values()}
    unused = [name for name, role in roles.items() if role == LEFT_OUT and name not in spare]
    return Columns(ids, groups, group_names, values, named, unused, roles)


def report(columns: Columns, candidates: dict[str, str], settings: Settings) -> None:
    """Warn of what is left out, unless the user has chosen the columns."""
    named, unused = columns.named, columns.unused
    if settings.trained_on is None:
        warn_of_forecast_inputs(columns.values, len(columns.group_names), settings.roles)
    if settings.value_columns or not unused or (columns.ids and named.roles) or (named.target and not candidates):
        return
    cure = "dataset.value_columns, dataset.id_columns and dataset.time_column give a column a role."
    if candidates:
        cure = f"To read inputs, add {keys_for(candidates, settings.roles)}." + f" {cure}" * (not named.target)
    log.warning("Left out the column%s %s. %s", "s" * (len(unused) > 1), listed(unused), cure)


def _ids(
    table: Table, rest: pd.DataFrame, times: pd.Index | None, numbers: NumberReader, settings: Settings
) -> list[str]:
    if settings.id_columns is False:
        return []
    if settings.id_columns and (not settings.planned or columns_named(table, settings.id_columns)):
        return table.find("dataset.id_columns", settings.id_columns)
    if settings.layout == "wide":
        return []
    is_long = settings.layout == "long" and not settings.planned  # a plan may be for all series alike
    ids = long_ids(rest, times, numbers, expected=is_long, warn=settings.trained_on is None)
    if (trained := settings.trained_names) and (ids or set(trained).isdisjoint(table.cells)):
        targets = columns_named(table, settings.roles.target).values()
        ids = ids_naming(_without(rest, set(targets)), times, trained, ids) or ids_kept_by(settings.trained_on, rest)
    require(ids or not is_long, "No column names the series of this long table. Set dataset.id_columns.")
    return ids


def _wide(named: Named, rest: pd.DataFrame, chosen: list[str], numbers: NumberReader, settings: Settings) -> Named:
    """An input that would be read as a series stays one, unless a saved run had it as a covariate."""
    trained = settings.trained_covariates
    series = chosen or [name for name in named.varying.values() if name in rest and numbers.holds_numbers(rest[name])]
    whole = {name for name, column in named.varying.items() if column in series and name not in trained}
    return replace(named.without(whole), target={}, static={}, attributes={})


def _value_columns(cells: pd.DataFrame, groups: np.ndarray | None, numbers: NumberReader) -> list[str]:
    """Every column of numbers. In a long table, only the target if one is named so, and no fixed traits."""
    columns = [name for name, dtype in cells.dtypes.items() if dtype.kind == "f" or numbers.holds_numbers(cells[name])]
    if groups is None or len(columns) < 2:
        return columns
    targets = ([name for name in columns if vocabulary.key(name) in words] for words in vocabulary.TARGETS)
    return (
        next((found for found in targets if found), [])
        or [name for name in columns if cells[name].groupby(groups).nunique().max() > 1]
        or columns
    )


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
