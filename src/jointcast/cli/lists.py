"""The types of the commands' own keys. Where a list is taken, one value may stand alone."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from jointcast._internal.settings import Natural


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


Names = Annotated[list[Annotated[str, BeforeValidator(str)]], Field(min_length=1), BeforeValidator(_listed)]
Seeds = Annotated[list[Natural], Field(min_length=1), BeforeValidator(_listed)]
Port = Annotated[int, Field(ge=1, le=65535)]
