"""The names under which models, datasets and metrics are configured and saved.

A saved run can build what is registered, and nothing else.
"""

import functools
import importlib
import inspect
import pkgutil
import re
from collections.abc import Callable
from typing import Any, TypeVar

from jointcast._internal.sources import digest_of, is_ours, place_of, remember
from jointcast.errors import UserError, require, unknown

Model = TypeVar("Model", bound=type)
Function = TypeVar("Function", bound=Callable[..., Any])

_MODELS: dict[str, Any] = {}
_DATASETS: dict[str, Any] = {}
_METRICS: dict[str, Any] = {}


def register(name: str) -> Callable[[Model], Model]:
    """Make a `Network` or a `Forecaster` available as `model=NAME`. Its keyword-only arguments are its settings."""
    _require_name("register", name)

    def add(model: Model) -> Model:
        require(
            inspect.isclass(model) and hasattr(model, "revision") and hasattr(model, "sample"),
            f"The model '{name}' must be a subclass of jointcast.Network or jointcast.Forecaster.",
        )
        if not is_ours(model):
            _import_every_model()  # so that a clash is the newcomer's error
        return _added(_MODELS, "model", name, model)

    return add


def register_dataset(name: str) -> Callable[[Function], Function]:
    """Make a function that returns a DataFrame available as `dataset=NAME`.

    Its keyword-only arguments are its settings. The frame is read as any table of a user's is.
    """
    _require_name("register_dataset", name)
    return lambda function: _added(_DATASETS, "dataset", name, function)


def register_metric(name: str) -> Callable[[Function], Function]:
    """Add `function(samples, target) -> float` to the scores of every run.

    `samples` is `[window, sample, step, series]`, and `target` is `[window, step, series]`, NaN where missing.
    """
    _require_name("register_metric", name)
    return lambda function: _added(_METRICS, "metric", name, function)


def registered(name: str) -> Any:
    _import_every_model()
    if name not in _MODELS:
        hint = 'If it comes from a plugin, add "plugins=[FILE_OR_MODULE]".'
        raise UserError(f"{unknown('model.name', name, sorted(_MODELS))} {hint}")
    return _MODELS[name]


def name_of(model: type) -> str:
    """The name under which a class is registered. One that is not yet is registered under its own."""
    _import_every_model()
    for name, each in _MODELS.items():
        if each is model:
            return name
    register(model.__name__)(model)
    return model.__name__


def is_registered(name: str) -> bool:
    _import_every_model()
    return name in _MODELS


def plugin_models() -> dict[str, Any]:
    return {name: model for name, model in _MODELS.items() if not is_ours(model)}


def registered_datasets() -> dict[str, Any]:
    return dict(_DATASETS)


def registered_metrics() -> dict[str, Any]:
    return dict(_METRICS)


def source_number(definition: Any) -> int:
    """A number that changes with the code of a user's class or function, and is zero for one of ours."""
    return 0 if is_ours(definition) else int(digest_of(definition)[:12], 16)


def forget(module: str) -> None:
    """Drop what a module has registered."""
    for table in (_MODELS, _DATASETS, _METRICS):
        for name in [name for name, each in table.items() if each.__module__ == module]:
            del table[name]


def _require_name(decorator: str, name: object) -> None:
    require(isinstance(name, str), f'@{decorator} takes a name: @{decorator}("NAME").')
    require(
        re.fullmatch(r"[A-Za-z]\w*", str(name), re.ASCII),
        f"'{name}' cannot be registered: a name is a letter followed by letters, digits and _.",
    )


def _added(table: dict[str, Any], what: str, name: str, definition: Any) -> Any:
    """A definition that is run again, as a notebook's cell is, replaces itself."""
    if not is_ours(definition):
        require(hasattr(definition, "__qualname__"), f"The {what} '{name}' must be defined with def or class.")
        remember(definition)
    if name in table and place_of(table[name]) != place_of(definition):
        first = "jointcast itself" if is_ours(table[name]) else place_of(table[name])
        raise UserError(
            f"The {what} '{name}' is registered twice: by {first}, and by {place_of(definition)}. "
            "Register it under another name."
        )
    table[name] = definition
    return definition


@functools.cache
def _import_every_model() -> None:
    """Models import optional libraries only when they are built, so this is quick."""
    importlib.import_module("jointcast.pipeline.blend")
    for module in pkgutil.walk_packages(importlib.import_module("jointcast.models").__path__, "jointcast.models."):
        importlib.import_module(module.name)
