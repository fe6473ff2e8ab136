"""The columns, or the whole series, that a task names."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import combinations
from typing import Any

from jointcast._internal.settings import checked_value
from jointcast._internal.wording import listed
from jointcast.errors import require

Names = str | int | list[str | int]


@dataclass(frozen=True)
class Roles:
    """As the keys under `task:` give them. A group such as `store/brand` crosses two attributes."""

    target: tuple[str, ...] = ()
    known: tuple[str, ...] = ()
    past: tuple[str, ...] = ()
    static: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()

    @classmethod
    def of(cls, task: Mapping[str, Any]) -> "Roles":
        """From the `task:` node of a config, which may lack any key. A name that is repeated counts once."""
        given = {key.name: checked_value(f"task.{key.name}", task.get(key.name), Names | None) for key in fields(cls)}
        named = {key: as_names(names) for key, names in given.items()}
        for first, second in combinations(("target", "known", "past", "static"), 2):
            both = sorted(set(named[first]) & set(named[second]))
            what = "forecast and known ahead" if (first, second) == ("target", "known") else f"{first} and {second}"
            require(
                not both,
                f"Nothing can be both {what}: remove {listed(both)} from task.{second}, or from task.{first}.",
            )
        return cls(**named)

    @property
    def attributes(self) -> tuple[str, ...]:
        """What the groups are made of."""
        return tuple(dict.fromkeys(part for label in self.groups for part in label.split("/")))


def as_names(names: Names | list[str] | None) -> tuple[str, ...]:
    return () if names is None else tuple(dict.fromkeys(map(str, names if isinstance(names, list) else [names])))
