"""From words on the command line to one plain, resolved dictionary."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jointcast.config.members import spelled_out
from jointcast.errors import UserError, require, unknown

Config = dict[str, Any]

_PACKAGED = Path(__file__).resolve().parents[1] / "conf"
CONF = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).resolve().parents[3] / "conf"

GROUPS = ("dataset", "task", "model", "trainer")
KEYS = (
    *(*GROUPS, "train", "recipe", "budget", "seed", "samples", "coupling"),
    *("data_dir", "output_dir", "run_dir", "force", "experiment", "tags"),
)
RECIPES = ("tuned", "paper")
BUDGETS = ("smoke", "quick", "full")
COUPLINGS = ("none", "ranks")
WIDE = 10_000  # series
PATH_KEYS = (
    *("dataset.path", "model.weights", "data_dir", "output_dir", "run_dir", "hydra.sweep.dir"),
    *("out", "export", "plot", "paths", "table"),
)
TEXT_KEYS = ("dataset.start", "dataset.end", "task.target", "task.known", "experiment")


def choices(group: str) -> list[str]:
    """The names that `group=` takes. Files named `common` only hold what the others share."""
    return sorted(path.stem for path in (CONF / group).glob("*.yaml") if not path.stem.endswith("common"))


def compose(arguments: Iterable[str], extra: Mapping[str, Any] | None = None) -> Config:
    """Compose and resolve the config. `extra` gives a command's own keys with their defaults."""
    overrides = [quoted(argument) for argument in arguments]
    own = [f"++{override}" if override.split("=")[0] in (extra or {}) else override for override in overrides]
    return {**(extra or {}), **resolve(compose_raw(own, extra or {}), extra or {})}


def compose_raw(overrides: list[str], extra_keys: Iterable[str] = ()) -> DictConfig:
    """Hydra's composition, with its errors put into a user's words."""
    for override, meaning in zip(overrides, parsed(overrides), strict=True):
        key, _, value = override.partition("=")
        require(not meaning.is_delete(), f"'{override}' would remove a key that is needed. Set it to null instead.")
        if key in GROUPS and not meaning.is_sweep_override() and value not in choices(key):
            looks_like_a_file = key == "dataset" and any(sign in value for sign in "./\\")
            require(not looks_like_a_file, f"To read a file, write: dataset=file dataset.path={value}")
            raise unknown(key, value, choices(key))
    host = GlobalHydra.instance().hydra  # the calling program may use Hydra itself
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            try:
                return hydra.compose("config", overrides)
            except (HydraException, OmegaConfBaseException) as error:
                raise _explained(error, overrides, extra_keys) from None
    finally:
        GlobalHydra.instance().hydra = host


def parse_own_keys(arguments: Iterable[str], defaults: Mapping[str, Any]) -> Config:
    """The settings of a command that needs no composed config."""
    keys = dict(defaults)
    for override in parsed([quoted(argument) for argument in arguments]):
        if override.key_or_group not in keys:
            raise unknown("key", override.key_or_group, keys)
        require(not override.is_sweep_override(), f"'{override.input_line}' has several values. Write a list as [a,b].")
        keys[override.key_or_group] = override.value()
    return keys


def parsed(overrides: list[str]) -> list[Override]:
    for override in overrides:
        require("=" in override, f"'{override}' is not a setting. Write settings as KEY=VALUE.")
    try:
        return OverridesParser.create().parse_overrides(overrides)
    except OverrideParseException as error:
        hint = "Put a value with special signs in quotes: \"key='value'\"."
        raise UserError(f"Cannot read '{error.override}'. {hint}") from None


def resolve(raw: DictConfig, extra_keys: Iterable[str] = ()) -> Config:
    """Pick each value for the recipe, budget and dataset, and give the task the dataset's defaults."""
    try:
        config: Any = OmegaConf.to_container(raw, resolve=True)
    except OmegaConfBaseException as error:
        raise UserError(f"The settings cannot be resolved: {str(error).splitlines()[0]}") from None
    config.pop("hydra", None)
    for key, value in config.items():
        if key not in (*KEYS, *extra_keys):
            raise unknown("key", key, (*KEYS, *extra_keys))
        require(
            key not in (*GROUPS, "train") or isinstance(value, dict),
            f"'{key}' is a group of settings: {key}.KEY=VALUE.",
        )
    for key, allowed in (("recipe", RECIPES), ("budget", BUDGETS)):
        if config[key] not in allowed:
            raise unknown(key, config[key], allowed)
    for group in ("model", "train", "task"):
        config[group] = {key: _picked(value, config) for key, value in config[group].items()}
    for key in ("samples", "coupling"):
        config[key] = _picked(config[key], config)
    if config["coupling"] not in COUPLINGS:
        raise unknown("coupling", config["coupling"], COUPLINGS)
    if "members" in config["model"]:
        config |= spelled_out(config, partial(_alone, config))
    task = config["task"]
    for key, value in (config["dataset"].pop("tasks", None) or {}).get(task["name"], {}).items():
        if task.get(key) is None and not (key == "windows" and _horizon_differs(raw, task)):
            task[key] = value
    return config


def sized(config: Config, series: int) -> Config:
    """Pick the values that depend on the number of series, once the data has been read."""
    size = "wide" if series > WIDE else "narrow"

    def picked(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return value[size] if size in value else {key: picked(each) for key, each in value.items()}

    return config | {group: picked(config[group]) for group in ("model", "train")}


def quoted(argument: str, sweep: bool = False) -> str:
    """Quote a path, a time or a series name, which may hold signs of Hydra's grammar or look like a number.

    In a sweep, commas separate the values of the data's path and of the keys that are no paths.
    """
    key, equals, value = argument.partition("=")
    if not equals or key not in PATH_KEYS + TEXT_KEYS or value in ("", "null") or value[0] in "'\"":
        return argument
    if key in TEXT_KEYS and value[0] == "[":
        plain = re.fullmatch(r"\[([^\[\]'\"]+)\]", value)
        return f"{key}=[{_each_quoted(name.strip() for name in plain[1].split(','))}]" if plain else argument
    several = sweep and (key in TEXT_KEYS or (key in ("dataset.path", "model.weights") and not Path(value).exists()))
    return f"{key}={_each_quoted(value.split(',') if several else [value])}"


def _each_quoted(values: Iterable[str]) -> str:
    return ",".join(QuotedString(value, Quote.single).with_quotes() for value in values)


def _picked(value: Any, config: Config) -> Any:
    while isinstance(value, dict):
        keys = [
            key for key in (config["recipe"], config["budget"], config["dataset"]["name"], "default") if key in value
        ]
        if not keys:
            break
        value = value[keys[0]]
    return value


def _alone(config: Config, model: str) -> Config:
    """The settings that a model would have by itself, with the same dataset, recipe and budget."""
    if model not in choices("model"):
        raise unknown("member", model, choices("model"))
    shared = (f"{key}={config[key]}" for key in ("recipe", "budget"))
    return compose([f"model={model}", f"dataset={config['dataset']['name']}", *shared])


def _horizon_differs(raw: DictConfig, task: Config) -> bool:
    """A dataset's number of windows goes with its own horizon."""
    return task["horizon"] not in (None, raw.dataset.tasks[task["name"]].get("horizon"))


def _explained(error: Exception, overrides: list[str], extra_keys: Iterable[str]) -> UserError:
    text = str(error)
    if text.startswith("Ambiguous value"):
        setting = text.splitlines()[0].removeprefix("Ambiguous value for argument ")
        return UserError(f"{setting} has several values. Add -m to sweep over them, or write a list as [a,b].")
    if match := re.match(r"Could not override '([^']*)'", text):
        chosen = hydra.compose("config", [each for each in overrides if each.split("=")[0] in GROUPS])
        if match[1] == "dataset.path":
            return UserError("The demo is generated and has no dataset.path. To read a file, add dataset=file.")
        group = match[1].partition(".")[0]
        if group in (*GROUPS, "train"):
            return unknown("key", match[1], (f"{group}.{key}" for key in chosen[group] if key != "tasks"))
        for group in ("task", "train", "model", "dataset", "trainer"):
            if match[1] in chosen[group]:
                return UserError(f"Unknown key '{match[1]}'. Did you mean '{group}.{match[1]}'?")
        return unknown("key", match[1], (*KEYS, *extra_keys))
    return UserError(f"The settings cannot be composed: {text.splitlines()[0]}")
