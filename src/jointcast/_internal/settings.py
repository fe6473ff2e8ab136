"""Checking a group of settings against the annotations of the function or class that takes them."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from jointcast.errors import UserError, unknown

Count = Annotated[int, Field(ge=1)]
Natural = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, lt=1)]


def checked_value(key: str, value: object, annotation: Any) -> Any:
    """The value as the annotation wants it, or a `UserError` that names the key."""
    try:
        return TypeAdapter(annotation).validate_python(value)
    except ValidationError as error:
        wanted = dict.fromkeys(detail["msg"].removeprefix("Input should be ") for detail in error.errors())
        shown = "null" if value is None else value
        raise UserError(f"{key}={shown} is not allowed: it should be {', or '.join(wanted)}.") from None


def checked(receiver: Callable[..., object], settings: Mapping[str, Any], group: str) -> dict[str, Any]:
    """Check the settings of a config group against the receiver's keyword-only parameters."""
    parameters = inspect.signature(receiver, eval_str=True).parameters.values()
    annotations = {each.name: each.annotation for each in parameters if each.kind is each.KEYWORD_ONLY}
    for key in settings:
        if key not in annotations:
            raise unknown("key", f"{group}.{key}", (f"{group}.{name}" for name in annotations))
    return {key: checked_value(f"{group}.{key}", value, annotations[key]) for key, value in settings.items()}
