"""The levels of `by=`: the series themselves, groups of them, and the total."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jointcast._internal.settings import checked_value
from jointcast.data.panel import Panel
from jointcast.tasks.groups import CROSS, Grouping, attributes_of, grouping

SERIES = "unique_id"
TOTAL = "total"
OUR_COLUMNS = ("unique_id", "level", "ds", "steps", "complete", "mean", "baseline", "sample", "value")

By = str | Sequence[str]


@dataclass(frozen=True, eq=False)
class Levels:
    """Several groupings of the same series. Their sums are numbered consecutively, level after level.

    Attributes:
        sums: `[level, series]`: the index of the sum that a series belongs to on each level.
        keys: A row for each sum: `unique_id`, `level`, and the attributes that all of its series share by definition.
    """

    sums: np.ndarray
    keys: pd.DataFrame

    @classmethod
    def of(cls, panel: Panel, by: Sequence[str]) -> "Levels":
        attributes = attributes_of(panel, range(panel.series))
        groups = {name: grouping(attributes, name) for name in by if name in attributes or name not in (SERIES, TOTAL)}
        used = {part: attributes[part] for each in groups.values() for part in each.values}
        own = {part: attribute.values[attribute.numbers] for part, attribute in used.items()}
        plain = {
            SERIES: (Grouping(np.arange(panel.series), own), list(panel.names)),
            TOTAL: (Grouping(np.zeros(panel.series, int), {}), [TOTAL]),
        }
        keys: list[pd.DataFrame] = []
        sums, taken = [], set(panel.names if SERIES in by else ())
        for level in by:
            group, names = (groups[level], _names(groups[level])) if level in groups else plain[level]
            sums.append(group.numbers + sum(map(len, keys)))
            names = names if level == SERIES else [unused(name, taken) for name in names]
            columns = {unused(part, OUR_COLUMNS): values for part, values in group.values.items()}
            keys.append(pd.DataFrame({SERIES: names, "level": level} | columns))
            taken.update(names)
        table = pd.concat(keys, ignore_index=True)
        return cls(np.stack(sums), table.astype(dict.fromkeys(table.columns[2:], "string")))


def checked_by(by: object) -> list[str]:
    names = [] if by is None else [by] if isinstance(by, str) else by
    return list(dict.fromkeys(map(str, checked_value("by", names, list[str | int]))))


def attributes_in(by: Sequence[str]) -> list[str]:
    """The columns that these levels ask for."""
    return list(dict.fromkeys(part for level in by for part in level.split(CROSS) if part not in (SERIES, TOTAL)))


def unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _names(groups: Grouping) -> list[str]:
    """Names such as `store=3/brand=1`. They include the attribute, since a store and a brand may share a value."""
    parts = ([f"{attribute}={value}" for value in values] for attribute, values in groups.values.items())
    return [CROSS.join(each) for each in zip(*parts, strict=True)]
