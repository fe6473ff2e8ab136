"""Whether an input holds numbers or categories, and which other columns look like inputs."""

import logging
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed, quoted
from jointcast.data.covariates import EMPTY
from jointcast.data.roles import Roles
from jointcast.data.schema import Input
from jointcast.errors import require
from jointcast.io.guesses import Guesses
from jointcast.io.infer.ids import natural_order, warn_of_near_twins
from jointcast.io.tables import vocabulary
from jointcast.io.tables.numbers import NumberReader
from jointcast.io.tables.table import Table, category_text, is_text

log = logging.getLogger(__name__)


def infer_inputs(
    table: Table, named: Mapping[Any, Mapping[str, str]], values: list[str], numbers: NumberReader, guesses: Guesses
) -> None:
    """Newer data for a saved run gets the run's kinds, and its numbers for the categories."""
    schema, before, given = (
        guesses.schema,
        guesses.recent.covariates if guesses.recent else {},
        guesses.settings.categories,
    )
    declared = table.find("dataset.categories", table.named(given or ()) if guesses.recent else given or ())
    inputs = {}
    for role, name, column in [(key, *pair) for key in named for pair in named[key].items()]:
        cells, old, is_id = table.cells[column], before.get(name), column in schema.id_columns
        require(
            cells.dtype.kind != "M" or is_id,
            f"The column {quoted(column)} holds times, which no model reads. Make a number of it, such as an age.",
        )
        is_word = is_text(cells) and not numbers.mostly_distinct_numbers(cells)
        is_label = given == () and vocabulary.names_a_label(column) and (is_text(cells) or not (cells % 1 > 0).any())
        categories = None
        if is_id or (old.categories if old else column in (*declared, *table.categorical) or is_word or is_label):
            categories = old.categories if old else ()
            new = tuple(sorted(set(map(category_text, cells.dropna().unique())) - {*categories, *schema.na_values}))
            categories += tuple(new[position] for position in natural_order(new))  # whatever the rows' order
            if new and not is_id:
                warn_of_near_twins(categories, f"categories of {quoted(column)}")
            blank = (cells.isna() | cells.isin(schema.na_values)).to_numpy()
            if (
                role in ("known", "past") and not old and new and EMPTY not in new and blank.any()
            ):  # a day without event
                categories += (EMPTY,) * bool(table.cells[values][blank].notna().any(axis=None))
        inputs[name] = Input(column, role, categories, not guesses.planned and (old is None or old.shared))
    guesses.settle("inputs", inputs)


def candidates(cells: pd.DataFrame, groups: np.ndarray, ahead: np.ndarray) -> dict[str, str]:
    """The role that would suit each column that tells anything. Rows `ahead` lie after the last target.

    One that varies is `known` only if it looks like a plan, or is filled further ahead than a late target explains.
    """
    found, planned_rows = {}, 3 * (groups.max() + 1)
    for name, column in cells.items():
        codes, distinct = pd.factorize(column)
        filled, own = codes >= 0, np.full(groups.max() + 1, -1)
        own[groups[filled]] = codes[filled]
        is_static = np.array_equal(own[groups][~ahead], codes[~ahead])
        is_note = column.dtype.kind == "O" and not is_static and len(distinct) > max(100, len(column) / 2)
        if column.dtype.kind == "M" or is_note or len(distinct) + (not filled.all()) < 2:
            continue
        is_filled_ahead = filled[ahead].sum() >= planned_rows and not vocabulary.names_an_outcome(str(name))
        found[str(name)] = "static" if is_static else "known" if is_filled_ahead or _is_plan(column) else "past"
    return found


def keys_for(found: Mapping[str, str], roles: Roles) -> str:
    """What to type, with the inputs that the task has already."""
    names = {role: [name for name in found if found[name] == role] for role in ("known", "past", "static")}
    return " ".join(_key(role, [*getattr(roles, role), *new]) for role, new in names.items() if new)


def warn_of_forecast_inputs(cells: pd.DataFrame, columns: list[str], groups: int, roles: Roles) -> None:
    """Prices and promotions that are read as series are forecast, or else shown to every series alike."""
    shown = [name for name in columns if any(each.endswith(f"/{name}") for each in roles.known)]
    planned = [name for name in columns if vocabulary.names_a_plan(name, not groups) and _is_plan(cells[name])]
    if groups > 1 and 0 < len(shown) < len(columns):
        log.warning(
            "task.known names whole series, so each target is given those of all others too. For its own alone, name "
            "the columns: %s %s.",
            *(_key("target", [name for name in columns if name not in shown]), _key("known", shown)),
        )
    elif 0 < len(planned) < len(columns) and not (roles.target or roles.known):
        target = _key("target", [name for name in columns if name not in planned]) + " " if groups else ""
        log.warning(
            "%s will be forecast like the other columns. For inputs that are known ahead, add %s%s.",
            *(listed(planned), target, _key("known", planned)),
        )


def _is_plan(column: pd.Series) -> bool:
    """A price that someone sets keeps to a few values. One that a market sets, or a mean of receipts, does not."""
    return vocabulary.names_a_plan(str(column.name)) and column.nunique() <= max(5, column.count() / 2)


def _key(role: str, names: Iterable[str]) -> str:
    plain = [name if re.fullmatch(r"[\w./-]+", name) else f"'{name}'" for name in names]
    key = f"task.{role}=[{','.join(plain)}]"
    return f'"{key}"' if "'" in key else key
