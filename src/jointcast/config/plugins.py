"""Config files for plugins that have none, made from their keyword-only arguments."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

from jointcast._internal.registry import plugin_models, registered_datasets
from jointcast._internal.secrets import masked
from jointcast._internal.settings import keywords
from jointcast._internal.sources import place_of
from jointcast.config.overrides import literal
from jointcast.errors import UserError, require

STEPS = {"by_budget": {"smoke": 4, "quick": 1000, "full": 5000}}
RESERVED = {
    "model": ("name", "label", "members", "regression", "calendar_effects", "events"),
    "dataset": ("name", "tasks"),
}


def definitions(group: str) -> dict[str, Any]:
    """What plugins have registered for a config group."""
    return plugin_models() if group == "model" else registered_datasets() if group == "dataset" else {}


def require_one_meaning(group: str, name: str, built_in: Collection[str]) -> None:
    """A config file of ours would hide a plugin of its name. Case is ignored, as some file systems ignore it."""
    if name in definitions(group) and name.lower() in built_in:
        raise UserError(
            f"The {group} '{name}' is registered twice: by jointcast itself, and by "
            f"{place_of(definitions(group)[name])}. Register it under another name."
        )


@contextmanager
def stored(has_file: Collection[str]) -> Iterator[None]:
    """Inside the block Hydra finds a config for each plugin, but for those in `has_file`, such as model/drift."""
    store = ConfigStore.instance()
    before = store.repo  # the calling program may use the store itself
    store.repo = before | {group: dict(before.get(group, {})) for group in RESERVED}
    try:
        for group, node in (("model", _model), ("dataset", _dataset)):
            for name, definition in definitions(group).items():
                if f"{group}/{name}" not in has_file:
                    store.store(name, node(name, definition), group, package="_global_")
        yield
    finally:
        store.repo = before


def _model(name: str, kind: Any) -> dict[str, Any]:
    from jointcast.pipeline.build import outer_keys  # the plugin has imported torch already

    unset = dict.fromkeys(["calendar_effects", *outer_keys(kind)])  # the tuned recipe adds nothing to a user's model
    model = {"name": name, "label": name, **_defaults("model", kind), **unset}
    return {"model": model, "train": {"steps": STEPS}}


def _dataset(name: str, function: Any) -> dict[str, Any]:
    shared = dict.fromkeys(("start", "end", "resample", "aggregate"))
    return {"dataset": {"name": name, **shared, **_defaults("dataset", function)}}


def _defaults(group: str, definition: Any) -> dict[str, Any]:
    """A default that is a secret, or that YAML cannot hold, is left to the definition, as is a setting without one."""
    settings = keywords(definition)
    taken = [key for key in RESERVED[group] if key in settings]
    require(not taken, f"{place_of(definition)} has a setting '{''.join(taken[:1])}', which is reserved. Rename it.")
    defaults = {key: _as_yaml(each.default) for key, each in settings.items()}
    return {key: value if masked(value, key) == value else MISSING for key, value in defaults.items()}


def _as_yaml(value: Any) -> Any:
    if type(value) in (list, tuple):
        items = [_as_yaml(each) for each in value]
        return MISSING if MISSING in items else items
    if type(value) is str:
        return literal(value)
    return value if value is None or type(value) in (bool, int, float) else MISSING
