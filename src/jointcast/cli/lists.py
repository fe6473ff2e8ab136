"""The types of the commands' own keys. Where a list is taken, one value may stand alone."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from jointcast._internal.settings import Natural, checked_value

FILTERS = ("datasets", "models", "group", "recipe", "budget")  # of the commands that choose among the runs


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


Names = Annotated[list[Annotated[str, BeforeValidator(str)]], Field(min_length=1), BeforeValidator(_listed)]
Seeds = Annotated[list[Natural], Field(min_length=1), BeforeValidator(_listed)]
Port = Annotated[int, Field(ge=1, le=65535)]


def given_lists(keys: Mapping[str, Any], names: Iterable[str]) -> dict[str, list[str]]:
    """The values of those of the named keys that are set."""
    return {key: checked_value(key, keys[key], Names) for key in names if keys[key] is not None}
