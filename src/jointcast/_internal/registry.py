"""The names under which models are configured and saved. A saved run can build these classes and no others."""

import functools
import importlib
import pkgutil
from collections.abc import Callable
from typing import Any, TypeVar

from jointcast.errors import unknown

Model = TypeVar("Model", bound=type)

_MODELS: dict[str, type] = {}


def register(name: str) -> Callable[[Model], Model]:
    """Make a network or a forecaster available as `model.name`."""

    def add(model: Model) -> Model:
        _MODELS[name] = model
        return model

    return add


def registered(name: str) -> Any:
    _import_every_model()
    if name not in _MODELS:
        raise unknown("model.name", name, sorted(_MODELS))
    return _MODELS[name]


@functools.cache
def _import_every_model() -> None:
    """Models import optional libraries only when they are built, so this is quick."""
    for package in ("jointcast.models", "jointcast.forecasters"):
        for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
            importlib.import_module(module.name)
