"""What each column of a table is for: ids, values or inputs."""

import logging
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed, quoted
from jointcast.data.dataset import LEFT_OUT
from jointcast.data.panel import position_names
from jointcast.data.schema import SERIES
from jointcast.errors import UserError, require, unknown
from jointcast.io.guesses import AS_THE_RUN, Guesses
from jointcast.io.infer.ids import infer_ids, name_groups, row_ids
from jointcast.io.infer.inputs import candidates, infer_inputs, keys_for, warn_of_forecast_inputs
from jointcast.io.infer.time_columns import calendar_copies, is_serial, row_number_columns
from jointcast.io.readings import Groups
from jointcast.io.tables import vocabulary
from jointcast.io.tables.numbers import NumberReader
from jointcast.io.tables.table import Table, distinct_names

log = logging.getLogger(__name__)

Named = dict[str, dict[str, str]]  # by the task's key, the column that each of its names means


def infer_columns(table: Table, times: pd.Index | None, numbers: NumberReader, guesses: Guesses) -> Groups | None:
    """Settle the ids, values and inputs of a wide or long table. Returns the rows' groups, if it is long."""
    settings, cells, clock = guesses.settings, table.cells, guesses.schema.time_column
    chosen = [] if guesses.planned else table.find("dataset.value_columns", settings.value_columns)
    named = _named(table, guesses)
    spare = [name for name in row_number_columns(table) + calendar_copies(cells, times) if name not in clock]
    rest = _without(cells, {*clock, *spare, *chosen})
    ids = infer_ids(table, _without(rest, _columns(named, "known", "past")), times, numbers, guesses)
    groups = name_groups(cells[ids], times) if ids else None
    targets = _columns(named, "target")
    named = _without_series(named, groups, chosen, _without(rest, ids), numbers, guesses)
    _check_roles(named, clock, ids, chosen)
    taken = _roles(named)
    chosen = _columns(named, "target") or [name for name in chosen if name not in taken]
    _infer_values(_without(rest, {*ids, *taken}), chosen, targets, groups, bool(taken), numbers, guesses)
    values = [name for name in guesses.schema.value_columns if name in cells]
    require(all(cells.dtypes[values].map(lambda dtype: dtype.kind != "M")), "A column of times cannot be a series.")
    _settle_roles(table, named, ids, values, numbers, guesses)

    roles = dict.fromkeys(cells, LEFT_OUT) | dict.fromkeys(values, "target") | taken | dict.fromkeys(clock, "time")
    roles |= {name: "id" for name in ids if name not in named["static"].values()}
    guesses.columns = roles if ids or guesses.planned else {}
    if guesses.planned:
        return groups
    unused = [name for name, role in roles.items() if role == LEFT_OUT and name not in spare]
    if groups:
        _require_found(table, named, groups, guesses)
    if groups and not guesses.recent:
        observed = cells[values].notna().any(axis=1).to_numpy() if unused and values else np.ones(len(cells), bool)
        ahead = ~observed if times is None or not observed.any() else np.asarray(times > times[observed].max())
        guesses.candidates = candidates(cells[unused], groups.codes, ahead)
    if not guesses.recent:
        warn_of_forecast_inputs(cells, values, len(groups.names) if groups else 0, guesses.roles)
    _report(table, [name for name in spare if roles[name] == LEFT_OUT], unused, named, bool(chosen), guesses)
    return groups


def infer_rows(table: Table, values: list[str], numbers: NumberReader, guesses: Guesses) -> tuple[str, ...]:
    """Settle the ids and attributes of a table with a row for each series. Returns the series' names."""
    cells, given = table.cells, guesses.settings.id_columns
    labels = cells.drop(columns=list({*values, *table.unnamed.intersection(row_number_columns(table))}))
    ids = table.find("dataset.id_columns", given or ())
    if given == ():
        ids = list(guesses.run.id_columns) if set(guesses.run.id_columns) <= set(labels) else []
        ids = ids or row_ids(labels, numbers)
    guesses.settle("id_columns", tuple(ids), "They tell the rows apart.", value_columns=tuple(values))
    names = position_names(len(cells))
    if ids:
        groups = name_groups(cells[ids], None)
        names = distinct_names(groups.names[group] for group in groups.codes)
        if len(groups.names) < len(names):
            log.warning("Some rows share a name, so they were numbered. dataset.id_columns chooses other labels.")
    named = _named(replace(table, cells=labels), guesses)
    _settle_roles(table, named | {"known": {}, "past": {}}, ids, [], numbers, guesses)
    guesses.columns = dict.fromkeys(labels, LEFT_OUT) | dict.fromkeys(ids, "id") | _roles(named)
    unused = labels[[name for name in labels if guesses.columns[name] == LEFT_OUT]]
    guesses.candidates = candidates(unused, np.arange(len(cells)), np.zeros(len(cells), dtype=bool))
    return names


def _named(table: Table, guesses: Guesses) -> Named:
    roles = replace(guesses.roles, groups=(*guesses.roles.attributes, *guesses.roles.groups))
    return {key: table.named(getattr(roles, key)) for key in ("target", "known", "past", "groups", "static")}


def _columns(named: Named, *keys: str) -> list[str]:
    return [column for key in keys for column in named[key].values()]


def _roles(named: Named) -> dict[str, str]:
    keys = ("groups", "static", "past", "known")
    return {column: key.removesuffix("s") for key in keys for column in named[key].values()}


def _without_series(
    named: Named, groups: Groups | None, chosen: list[str], rest: pd.DataFrame, numbers: NumberReader, guesses: Guesses
) -> Named:
    """In a wide table a column of numbers is a series, and in a long one an input, unless a run had it otherwise."""
    recent, varying = guesses.recent, named["known"] | named["past"]
    if groups:
        series = set(varying).intersection(recent.names if recent else ()).intersection(groups.names)
    else:
        numeric = chosen or [name for name in varying.values() if name in rest and numbers.holds_numbers(rest[name])]
        series = {name for name, column in varying.items() if column in numeric}
        named = named | {"target": {}, "static": {}, "groups": {}}
    series -= set(recent.covariates if recent else ())
    return named | {
        key: {name: named[key][name] for name in named[key] if name not in series} for key in ("known", "past")
    }


def _check_roles(named: Named, clock: Collection[str], ids: list[str], chosen: list[str]) -> None:
    taken = dict.fromkeys(clock, "holds the times")
    for key in ("target", "known", "past", "static"):
        for column in named[key].values():
            require(
                column not in taken and (column not in ids or key == "static"),
                f"task.{key} names the column {quoted(column)}, which {taken.get(column, 'names the series')}. "
                "Give each column one role.",
            )
            taken[column] = f"is in task.{key} already"
    if named["target"] and (unused := [column for column in chosen if column not in taken]):
        log.warning("Left out %s, since task.target names the columns to forecast.", listed(unused))


def _infer_values(
    rest: pd.DataFrame,
    chosen: list[str],
    targets: list[str],
    groups: Groups | None,
    has_inputs: bool,
    numbers: NumberReader,
    guesses: Guesses,
) -> None:
    """Every column of numbers that are no labels. In a long table only the target, if one is named so."""
    settings, before = guesses.settings, guesses.run.value_columns
    names = guesses.recent.names if guesses.recent else ()
    if guesses.planned and has_inputs:  # several are lacking if the run's series are called `id/column`
        ids = set(groups.names if groups else ())
        parts = (name.rpartition("/") for name in names if name not in ids)
        own = [column for group, _, column in parts if group in ids] or [
            name for name in rest if name in names and not ids
        ]
        return guesses.settle("value_columns", tuple(dict.fromkeys(own)) or ("",))
    if chosen:
        return guesses.settle("value_columns", tuple(chosen), "task.target names them.")
    if settings.aggregate == "count":
        return guesses.settle("value_columns", tuple(targets) or ("count",), "The rows are counted.")
    if groups and before and set(before) <= set(rest):
        return guesses.settle("value_columns", before, AS_THE_RUN)
    asked = {*targets, *rest.columns.intersection([*names, *guesses.roles.known, *guesses.roles.past])}
    values = [name for name, dtype in rest.dtypes.items() if dtype.kind == "f" or numbers.holds_numbers(rest[name])]
    values = [name for name in values if name in asked or not _is_label(rest, name, settings.aggregate == "sum")]
    if targets:  # a column that is not asked for cannot refuse the file
        texts = [name for name, dtype in rest.dtypes.items() if dtype.kind == "O" and name not in asked]
        values = [name for name in values if name not in texts or numbers.can_read(rest[name])]
    if groups and len(values) > 1:
        called = ([name for name in values if vocabulary.key(name) in words] for words in vocabulary.TARGETS)
        varying = (name for name in values if rest[name].groupby(groups.codes).nunique().max() > 1)
        values = next(filter(None, called), []) or list(varying) or values
    require(
        values,
        f"No column of numbers was found among {listed([*guesses.schema.time_column, *rest])}, other than labels. "
        "dataset.aggregate=count counts the rows. Or check dataset.separator and dataset.header, or name the columns "
        "with dataset.value_columns.",
    )
    return guesses.settle("value_columns", tuple(values), "They hold numbers that are no labels.")


def _is_label(cells: pd.DataFrame, name: str, summed: bool) -> bool:
    """Order numbers, postcodes and the like: by their name, or since they run on through rows that are summed."""
    if vocabulary.names_a_code(name):
        return cells[name].dtype.kind != "f" or not (cells[name] % 1 > 0).any()
    return (summed or vocabulary.names_a_document(name)) and is_serial(cells[name])


def _settle_roles(
    table: Table, named: Named, ids: list[str], values: list[str], numbers: NumberReader, guesses: Guesses
) -> None:
    """The parts of a name such as `store/item` are attributes too, so that any run can be summed by them."""
    varying, fixed = named["known"] | named["past"], _columns(named, "static", "groups")
    groups = {name: name for name in ids if len(ids) > 1 and name not in fixed} | named["groups"]
    groups = {name: column for name, column in groups.items() if name not in varying | named["static"]}
    named = {"known": named["known"], "past": named["past"], "static": named["static"], "groups": groups}
    infer_inputs(table, named, values, numbers, guesses)
    labels = {SERIES: ids[0]} if len(ids) == 1 and len(values) < 2 else {}
    labels |= named["static"] | groups
    guesses.settle("id_types", {name: table.types[column] for name, column in labels.items() if column in table.types})


def _require_found(table: Table, named: Named, groups: Groups, guesses: Guesses) -> None:
    """Each name in the task is that of a column or of a series. A saved run knows its series, and their attributes."""
    roles, recent = guesses.roles, guesses.recent
    wanted = {"target": roles.target, "known": roles.known, "past": roles.past}
    if not recent:
        crossed = replace(roles, groups=tuple(label for label in roles.groups if label not in named["groups"]))
        wanted |= {"static": roles.static, "groups": crossed.attributes}
    for key, name in [(role, name) for role in wanted for name in wanted[role] if name not in named[role]]:
        values, series = guesses.schema.value_columns, []
        if key not in ("static", "groups"):
            series = [f"{group}/{each}" for group in groups.names for each in values] if values[1:] else [*groups.names]
        if name not in series and not (recent and name in recent.names):
            raise unknown(f"column{' or series' * bool(series)} in task.{key}:", name, [*table.cells, *sorted(series)])
    if len(named["target"]) not in (0, len(roles.target)):
        raise UserError(f"task.target names both the column {listed(named['target'])} and whole series. Give one kind.")


def _report(table: Table, counters: list[str], unused: list[str], named: Named, chosen: bool, guesses: Guesses) -> None:
    """Warn of what is left out, unless the user has chosen the columns."""
    if shown := [name for name in counters if name not in table.unnamed]:
        log.warning("Left out what only counts the rows or repeats the time: %s.", listed(shown))
    elif counters and set(table.cells.columns) <= table.unnamed and not chosen:
        log.warning("Left out the first column, which only counts the rows. dataset.value_columns chooses others.")
    found, has_inputs = guesses.candidates, guesses.schema.id_columns and _roles(named)
    if guesses.settings.value_columns or not unused or has_inputs or (named["target"] and not found):
        return
    cure = "dataset.value_columns, dataset.id_columns and dataset.time_column give a column a role."
    if found:
        cure = f"To read inputs, add {keys_for(found, guesses.roles)}." + f" {cure}" * (not named["target"])
    log.warning("Left out the column%s %s. %s", "s" * (len(unused) > 1), listed(unused), cure)


def _without(cells: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Like `drop`, which copies every other column in pandas 2."""
    rest = cells.copy(deep=False)
    for name in set(names).intersection(cells.columns):
        del rest[name]
    return rest
