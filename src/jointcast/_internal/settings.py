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


def as_text(value: object) -> object:
    """A number or a truth value as it was typed, for a setting that is text."""
    return str(value).lower() if isinstance(value, bool | int | float) else value


def keywords(receiver: Callable[..., object]) -> dict[str, inspect.Parameter]:
    """The receiver's keyword-only parameters, which are its settings."""
    parameters = inspect.signature(receiver, eval_str=True).parameters
    return {name: each for name, each in parameters.items() if each.kind is each.KEYWORD_ONLY}


def checked(
    receiver: Callable[..., object], settings: Mapping[str, Any], group: str, partial: bool = False
) -> dict[str, Any]:
    """Check the settings of a config group against the receiver's keyword-only parameters.

    One with a default may be left out, and so may any if the settings are `partial`.
    """
    parameters = keywords(receiver)
    for key in settings:
        if key not in parameters:
            raise unknown("key", f"{group}.{key}", (f"{group}.{name}" for name in parameters))
    missing = [name for name, each in parameters.items() if each.default is each.empty and name not in settings]
    if missing and not partial:
        wanted = " ".join(f"{group}.{name}=VALUE" for name in missing)
        raise UserError(f"A setting without a default was not given. Add {wanted}.")
    return {key: checked_value(f"{group}.{key}", value, _kind(parameters[key])) for key, value in settings.items()}


def _kind(parameter: inspect.Parameter) -> Any:
    return Any if parameter.annotation is parameter.empty else parameter.annotation
