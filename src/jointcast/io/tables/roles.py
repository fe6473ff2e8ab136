"""The columns of a table that a task names."""

import logging
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from jointcast._internal.wording import listed, quoted
from jointcast.data.roles import Roles
from jointcast.errors import UserError, require, unknown
from jointcast.io.settings import Settings
from jointcast.io.tables.table import Table, tidy

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Named:
    """The columns that the task names, each under the task's own spelling. Its other names are of whole series."""

    target: dict[str, str]
    known: dict[str, str]
    past: dict[str, str]
    static: dict[str, str]
    attributes: dict[str, str]

    @classmethod
    def of(cls, table: Table, roles: Roles) -> "Named":
        keys = (roles.target, roles.known, roles.past, roles.static, (*roles.attributes, *roles.groups))
        return cls(*(columns_named(table, names) for names in keys))

    @property
    def varying(self) -> dict[str, str]:
        return self.known | self.past

    @property
    def fixed(self) -> dict[str, str]:
        return self.static | {name: column for name, column in self.attributes.items() if name not in self.varying}

    @property
    def roles(self) -> dict[str, str]:
        """By column."""
        parts = {"group": self.attributes, "static": self.static, "past": self.past, "known": self.known}
        return {column: role for role, columns in parts.items() for column in columns.values()}

    def with_ids(self, ids: list[str]) -> dict[str, str]:
        """The fixed columns, and the parts of a name such as `store/item`, so that any run can be summed by them."""
        return {name: name for name in ids if len(ids) > 1 and name not in self.fixed.values()} | self.fixed

    def without(self, series: Collection[str]) -> "Named":
        """A name that is also that of a series means the series."""
        kept = (
            {name: column for name, column in each.items() if name not in series} for each in (self.known, self.past)
        )
        rest = replace(self, known=next(kept), past=next(kept))
        if rest.varying or rest.static or not any(name in series for name in self.target):
            return rest
        return replace(rest, target={})

    def check(self, times: Collection[str], ids: Collection[str], chosen: Collection[str]) -> None:
        """Each column has one role."""
        taken = dict.fromkeys(times, "holds the times")
        for key in ("target", "known", "past", "static"):
            for column in getattr(self, key).values():
                if column in taken or (column in ids and key != "static"):
                    raise UserError(
                        f"task.{key} names the column {quoted(column)}, which {taken.get(column, 'names the series')}. "
                        "Give each column one role."
                    )
                taken[column] = f"is in task.{key} already"
        if self.target and (unused := [column for column in chosen if column not in taken]):
            log.warning("Left out %s, since task.target names the columns to forecast.", listed(unused))


def columns_named(table: Table, names: Iterable[str]) -> dict[str, str]:
    """The column that each name means, in any letter case. A number is no position here, since ids are numbers too."""
    lookup = {tidy(name).casefold(): name for name in table.cells} | {name: name for name in table.cells}
    found = {name: lookup.get(tidy(name)) or lookup.get(tidy(name).casefold()) for name in names}
    return {name: column for name, column in found.items() if column}


def require_found(table: Table, named: Named, series: Collection[str], settings: Settings) -> None:
    """Each name in the task is that of a column or of a series. A saved run knows its series, and their attributes."""
    roles, trained, columns = settings.roles, settings.trained_on, list(table.cells.columns)
    series = {*series, *settings.trained_names}
    crossed = replace(roles, groups=tuple(label for label in roles.groups if label not in named.attributes))
    for key in ("target", "known", "past", *(("static", "attributes") if trained is None else ())):
        for name in getattr(crossed, key):
            may_be_series = key in ("target", "known", "past")
            if name in getattr(named, key) or (may_be_series and name in series):
                continue
            what = f"column{' or series' * may_be_series} in task.{'groups' if key == 'attributes' else key}:"
            raise unknown(what, name, [*columns, *(sorted(series) if may_be_series else ())])
    require(
        len(named.target) in (0, len(roles.target)),
        f"task.target names both the column {listed(named.target)} and whole series. Give one kind.",
    )
