"""A blend's members, from their names to their whole settings, so that a saved blend depends on no other config."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from jointcast.errors import require

Settings = dict[str, Any]

AROUND_BLEND = ("regression", "calendar_effects", "events")


def spelled_out(config: Settings, alone: Callable[[str], Settings]) -> Settings:
    """The `model` and `train` groups of a blend.

    A member has the settings that it has `alone`, then the blend's `model.context` and `train`, then its own.
    It has none of the transforms that go once around the whole blend.
    """
    model, members = dict(config["model"]), {}
    context, schedule = _given({"context": model.pop("context")}), _given(config["train"])
    for entry in _as_list(model["members"]) + _as_list(model.pop("add")):
        own = dict(entry) if isinstance(entry, dict) else {"model": entry}
        name, train = str(own.pop("model", None)), own.pop("train", {})
        require(isinstance(train, dict), f"The train settings of {name} are a map, such as train:{{steps:500}}.")
        usual = alone(name)
        settings = {key: value for key, value in usual["model"].items() if key not in AROUND_BLEND}
        settings |= context if "context" in settings else {}
        settings |= own
        require("members" not in settings, "A blend cannot be a member of a blend. List its members instead.")
        label = str(settings.pop("label"))
        require(re.fullmatch(r"\w+", label, re.ASCII), f"A member's label is letters, digits and _, not '{label}'.")
        require(label not in members, f"The blend has {label} twice. Give one a label: {{model:{name},label:other}}.")
        members[label] = {"model": settings, "train": usual["train"] | schedule | train}
    require(members, "A blend needs members. Name some in model.members.")
    return {"model": model | {"members": members}, "train": {"steps": 0}}


def flattened(model: Settings) -> Settings:
    """A model's settings with the members as a list of labels, and each of their settings as a key of its own."""
    if "members" not in model:
        return model
    flat = model | {"members": f"[{','.join(sorted(model['members']))}]"}
    for label, member in model["members"].items():
        flat |= {f"{label}.{key}": value for key, value in member["model"].items()}
        flat |= {f"{label}.train.{key}": value for key, value in member["train"].items() if member["train"]["steps"]}
    return flat


def models_in(model: Settings, train: Settings) -> Iterator[tuple[Settings, Settings]]:
    """The `model` and `train` settings of every model in a config: its own, then those of any members."""
    yield model, train
    for member in model.get("members", {}).values():
        yield from models_in(member["model"], member["train"])


def names_in(model: Settings) -> list[str]:
    """The registered names of a model and of its members."""
    return [each["name"] for each, _ in models_in(model, {})]


def _given(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if value is not None}


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]
