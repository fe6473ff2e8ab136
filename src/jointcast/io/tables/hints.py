"""Columns that look like inputs, though the task gives them no role."""

import logging
import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed
from jointcast.data.roles import Roles
from jointcast.io.tables import vocabulary

log = logging.getLogger(__name__)


def candidates(cells: pd.DataFrame, groups: np.ndarray, unobserved: np.ndarray) -> dict[str, str]:
    """The role that would suit each column that tells anything.

    One that varies is `known` only if its name says so, or if it is filled in the `unobserved` rows at the end.
    """
    found = {}
    for name, column in cells.items():
        codes, distinct = pd.factorize(column)
        filled, own = codes >= 0, np.full(groups.max() + 1, -1)
        own[groups[filled]] = codes[filled]
        is_static = np.array_equal(own[groups][~unobserved], codes[~unobserved])
        is_note = column.dtype.kind == "O" and not is_static and len(distinct) > max(100, len(column) / 2)
        if column.dtype.kind == "M" or is_note or len(distinct) + (not filled.all()) < 2:
            continue
        is_planned = vocabulary.names_a_plan(str(name)) or filled[unobserved].any()
        found[str(name)] = "static" if is_static else "known" if is_planned else "past"
    return found


def keys_for(found: Mapping[str, str], roles: Roles) -> str:
    """What to type, with the inputs that the task has already."""
    names = {role: [name for name in found if found[name] == role] for role in ("known", "past", "static")}
    return " ".join(_key(role, [*getattr(roles, role), *new]) for role, new in names.items() if new)


def warn_of_forecast_inputs(columns: list[str], groups: int, roles: Roles) -> None:
    """Prices and promotions that are read as series are forecast, or else shown to every series alike."""
    shown = [name for name in columns if any(each.endswith(f"/{name}") for each in roles.known)]
    planned = [name for name in columns if vocabulary.names_a_plan(name, strictly=not groups)]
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


def _key(role: str, names: Iterable[str]) -> str:
    plain = [name if re.fullmatch(r"[\w./-]+", name) else f"'{name}'" for name in names]
    key = f"task.{role}=[{','.join(plain)}]"
    return f'"{key}"' if "'" in key else key
