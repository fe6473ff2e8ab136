"""`aids=tuned` and `aids=none`: the same aids around every network, whatever its own recipe has."""

from collections.abc import Container, Iterable
from typing import Any

from jointcast._internal.registry import registered
from jointcast._internal.settings import keywords
from jointcast._internal.sources import is_ours

Settings = dict[str, Any]

OFF: Settings = {"scaling": "none", "mixup": 0.0, "dequantise": 0.0}
SWITCHES = ("lags", "regression", "calendar_effects", "events", "clip", "calibrate")
OFF |= dict.fromkeys((*SWITCHES, "damping"), False)
AIDS: dict[str, Settings] = {
    "tuned": OFF | {"scaling": "auto"} | dict.fromkeys(SWITCHES, True),
    "none": OFF,
}


def with_aids(model: Settings, name: str, given: Container[str]) -> Settings:
    """The `model` group with those aids of the set `name` that it can take. The `given` keys keep their values."""
    return model | {key: AIDS[name][key] for key in _taken(model) if f"model.{key}" not in given}


def aids_of(model: Settings) -> dict[str, str] | None:
    """As `named_aids`, but None if the model is no network. It must be registered."""
    return named_aids(model, taken) if (taken := _taken(model)) else None


def named_aids(model: Settings, keys: Iterable[str] = OFF) -> dict[str, str]:
    """How to name each aid that is on, by its key."""
    on = {key: model[key] for key in keys if model.get(key) not in (None, OFF[key])}
    return {key: key if value is True else f"{key}={value}" for key, value in on.items()}


def _taken(model: Settings) -> list[str]:
    """A plugin's own argument with the name of an aid means something else."""
    from jointcast.nn.aids.aided import Aids  # late, since they import torch
    from jointcast.nn.network import Network

    kind = registered(model["name"])
    if not issubclass(kind, Network):
        return []
    own = keywords(kind)
    around = [key for key in OFF if not (kind.scales_itself and key in keywords(Aids))]
    return [key for key in OFF if (is_ours(kind) if key in own else key in around)]
