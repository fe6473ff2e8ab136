"""From words on the command line to one plain, resolved dictionary."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jointcast._internal.plugins import load_plugins
from jointcast._internal.secrets import remember
from jointcast.config import plugins
from jointcast.config.aids import AIDS, with_aids
from jointcast.config.environment import with_references
from jointcast.config.members import spelled_out
from jointcast.config.model_files import model_settings
from jointcast.config.overrides import SEARCH_PATH, config_folders, parsed, spelled
from jointcast.config.recipes import RECIPES, chosen, reading_files
from jointcast.errors import UserError, require, unknown

Config = dict[str, Any]

_PACKAGED = Path(__file__).resolve().parents[1] / "conf"
CONF = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).resolve().parents[3] / "conf"

GROUPS = ("dataset", "task", "model", "trainer")
KEYS = (
    *(*GROUPS, "train", "recipe", "budget", "seed", "samples", "coupling", "refit", "aids", "init"),
    *("data_dir", "output_dir", "run_dir", "force", "experiment", "tags", "log_model", "keep_samples", "plugins"),
)
BUDGETS = ("smoke", "quick", "full")
COUPLINGS = ("none", "ranks")
# Hydra takes a key for the config group of the same name, so beside a folder experiment/ the key travels as this one.
EXPERIMENT_KEY = "experiment_name"


def choices(group: str, folders: Sequence[Path] = ()) -> list[str]:
    """The names that `group=` takes: ours, those in a user's `folders`, and those of the plugins that are loaded."""
    return sorted({*_files(group, [CONF, *folders]), *plugins.definitions(group)})


def compose(arguments: Iterable[str], extra: Mapping[str, Any] | None = None) -> Config:
    """Compose and resolve the config. `extra` gives a command's own keys with their defaults."""
    return compose_spelled(spelled(arguments), extra)


def compose_spelled(overrides: list[str], extra: Mapping[str, Any] | None = None) -> Config:
    """The same, from overrides that are in Hydra's grammar already."""
    own = [f"++{override}" if override.split("=")[0] in (extra or {}) else override for override in overrides]
    return {**(extra or {}), **_resolved(compose_raw(own, extra or {}), extra or {}, overrides)}


def compose_raw(overrides: list[str], extra_keys: Iterable[str] = ()) -> DictConfig:
    """Hydra's composition, with its own settings, and with its errors put into a user's words."""
    for override, meaning in zip(overrides, parsed(overrides), strict=True):
        require(not meaning.is_delete(), f"'{override}' would remove a key that is needed. Set it to null instead.")
    load_named_plugins(overrides)
    for override, meaning in zip(overrides, parsed(overrides), strict=True):
        if not meaning.is_sweep_override():
            _require_choice(override, config_folders(overrides))
    with _prepared(overrides) as ready:
        return _composed(ready, extra_keys)


@contextmanager
def _prepared(overrides: list[str]) -> Iterator[list[str]]:
    """Inside the block Hydra knows the plugins that are loaded. Yield the overrides to give it."""
    folders = config_folders(overrides)
    for group in GROUPS:
        hidden = sorted(_files(group, [CONF]) & _files(group, folders))
        require(
            not hidden, f"Your {group}/{''.join(hidden[:1])}.yaml has the name of a file of jointcast's. Rename it."
        )
    if any((folder / "experiment").is_dir() for folder in folders):
        overrides = [re.sub(r"^experiment=", f"++{EXPERIMENT_KEY}=", override) for override in overrides]
    with plugins.stored({f"{group}/{name}" for group in GROUPS for name in _files(group, [CONF, *folders])}):
        yield overrides


def load_named_plugins(overrides: list[str]) -> None:
    """Before composing, since they add to the choices. An experiment's file may name them too."""
    named = [each for each in overrides if each.partition("=")[0].lstrip("+") == "plugins"]
    experiments = [each for each in overrides if each.startswith("+experiment=")]
    if named or not experiments:
        load_plugins(parsed(named)[-1].value() if named else None)
        return
    _require_choice(experiments[-1], config_folders(overrides))
    search = [each for each in overrides if each.startswith(f"{SEARCH_PATH}=")]
    raw = _composed([*search, *experiments, "model=last_value", "dataset=demo"], ())
    load_plugins(_plain(OmegaConf.masked_copy(raw, "plugins"))["plugins"])


def _resolved(raw: DictConfig, extra_keys: Iterable[str], overrides: list[str]) -> Config:
    """Make each choice by budget and dataset, and give the task the dataset's defaults."""
    raw = OmegaConf.masked_copy(raw, [str(key) for key in raw if key != "hydra"])
    config = _plain(raw)
    require(
        not isinstance(config["experiment"], dict),
        "experiment is a name. A file in the folder experiment must begin with the line: # @package _global_",
    )
    config["plugins"] = load_plugins(config["plugins"])
    written: Any = OmegaConf.to_container(raw)
    config = with_references(config, written, _is_for_users_code)
    config["experiment"] = config.pop(EXPERIMENT_KEY, config["experiment"])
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
    for group, key in (("model", "label"), ("dataset", "name")):
        plugins.require_one_meaning(group, str(config[group].get(key)), _files(group, [CONF]))
        # What is left as ??? is for a plugin's own default to fill.
        config[group] = {key: value for key, value in config[group].items() if value != MISSING}
    config = chosen(config, {"by_budget": config["budget"], "by_dataset": config["dataset"]["name"]})
    if config["coupling"] not in COUPLINGS:
        raise unknown("coupling", config["coupling"], COUPLINGS)
    if config["aids"] is not None:
        if config["aids"] not in list(AIDS):
            raise unknown("aids", config["aids"], AIDS)
        given = {each.partition("=")[0].lstrip("+") for each in overrides}
        config["model"] = with_aids(config["model"], config["aids"], given)
    task = config["task"]
    for key, value in (config["dataset"].pop("tasks", None) or {}).get(task["name"], {}).items():
        if task.get(key) is None and not (key == "windows" and (task.get("split") or _horizon_differs(raw, task))):
            task[key] = value
    if "members" in config["model"]:
        config |= spelled_out(config, partial(_alone, config, config_folders(overrides)))
    remember(config)
    return config


def _is_for_users_code(settings: Config) -> bool:
    """Whether these are the settings of a `_target_`, of a plugin, or of a blend's member that is not one of ours."""
    name, member = str(settings.get("name")), settings.get("model")
    is_plugin = name in plugins.definitions("model") or name in plugins.definitions("dataset")
    return is_plugin or "_target_" in settings or (isinstance(member, str) and member not in _files("model", [CONF]))


def _files(group: str, folders: Sequence[Path]) -> set[str]:
    """Files named `common` only hold what the others share."""
    return {path.stem for folder in folders for path in (folder / group).glob("*.yaml") if path.stem[-6:] != "common"}


def _require_choice(override: str, folders: Sequence[Path]) -> None:
    key, _, value = override.partition("=")
    if key == "+experiment":
        require(
            any((folder / "experiment").is_dir() for folder in folders),
            f"{override} reads DIR/experiment/{value}.yaml: add --config-dir DIR. "
            f"To name the MLflow experiment, write experiment={value}.",
        )
        if value.isidentifier() and value not in choices("experiment", folders):
            raise unknown("experiment", value, choices("experiment", folders))
    plugins.require_one_meaning(key, value, _files(key, [CONF]) if key in GROUPS else ())
    if key in GROUPS and value not in choices(key, folders):
        looks_like_a_file = key == "dataset" and any(sign in value for sign in "./\\")
        require(not looks_like_a_file, f"To read a file, write: dataset=file dataset.path={value}")
        hint = ' For one of your own, add "plugins=[FILE_OR_MODULE]".' * (key in ("model", "dataset"))
        raise UserError(f"{unknown(key, value, choices(key, folders))}{hint}")


def _composed(overrides: list[str], extra_keys: Iterable[str]) -> DictConfig:
    """Files are read for one recipe, so they are read again if one of them sets another than was expected."""
    given = [each.removeprefix("recipe=") for each in overrides if each.startswith("recipe=")]
    expected = given[-1] if given else RECIPES[0]
    raw = _composed_for(expected, overrides, extra_keys)
    recipe = _plain(OmegaConf.masked_copy(raw, "recipe"))["recipe"]
    return raw if recipe == expected else _composed_for(str(recipe), overrides, extra_keys)


def _composed_for(recipe: str, overrides: list[str], extra_keys: Iterable[str]) -> DictConfig:
    host = GlobalHydra.instance().hydra  # the calling program may use Hydra itself
    GlobalHydra.instance().clear()
    try:
        with reading_files(recipe), hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            try:
                return hydra.compose("config", overrides, return_hydra_config=True)
            except (HydraException, OmegaConfBaseException) as error:
                raise _explained(error, overrides, extra_keys) from None
    except yaml.YAMLError as error:
        raise UserError(f"A config file is not valid YAML: {' '.join(str(error).split())}") from None
    finally:
        GlobalHydra.instance().hydra = host


def _plain(raw: DictConfig) -> Any:
    try:
        return OmegaConf.to_container(raw, resolve=True)
    except OmegaConfBaseException as error:
        raise UserError(f"The settings cannot be resolved: {str(error).splitlines()[0]}") from None


def _alone(config: Config, folders: Sequence[Path], model: str) -> Config:
    """The settings that a model would have by itself, with the same dataset, recipe, budget and aids."""
    if model not in choices("model", folders):
        raise unknown("member", model, choices("model", folders))
    files = {"model": model, "dataset": config["dataset"]["name"]}
    if not (folders or config["aids"]) and all(name in _files(group, [CONF]) for group, name in files.items()):
        cases = {"by_budget": config["budget"], "by_dataset": files["dataset"]}
        return chosen(model_settings(CONF, model, config["recipe"]), cases)
    shared = [f"{key}={config[key]}" for key in ("recipe", "budget", "aids") if config[key]]
    shared += [f"--config-dir={each}" for each in folders]
    return compose([*(f"{group}={name}" for group, name in files.items()), *shared])


def _horizon_differs(raw: DictConfig, task: Config) -> bool:
    """A dataset's number of windows goes with its own horizon."""
    return task["horizon"] not in (None, raw.dataset.tasks[task["name"]].get("horizon"))


def _explained(error: Exception, overrides: list[str], extra_keys: Iterable[str]) -> UserError:
    text = str(error)
    if text.startswith("Ambiguous value"):
        setting = text.splitlines()[0].removeprefix("Ambiguous value for argument ")
        return UserError(f"{setting} has several values. Add -m to sweep over them, or write a list as [a,b].")
    if match := re.search(r"Could not find '(model|dataset)/([^']*)'", text):
        return UserError(f"Unknown {match[1]} '{match[2]}'. For one of your own, add \"plugins=[FILE_OR_MODULE]\".")
    if match := re.match(r"Could not override '([^']*)'", text):
        choosing = (*GROUPS, "+experiment", SEARCH_PATH)
        groups = hydra.compose("config", [each for each in overrides if each.split("=")[0] in choosing])
        if match[1] == "dataset.path" and groups.dataset.name == "demo":
            return UserError("The demo is generated and has no dataset.path. To read a file, add dataset=file.")
        group = match[1].partition(".")[0]
        if group in (*GROUPS, "train"):
            return unknown("key", match[1], (f"{group}.{key}" for key in groups[group] if key != "tasks"))
        for group in ("task", "train", "model", "dataset", "trainer"):
            if match[1] in groups[group]:
                return UserError(f"Unknown key '{match[1]}'. Did you mean '{group}.{match[1]}'?")
        return unknown("key", match[1], (*KEYS, *extra_keys))
    return UserError(f"The settings cannot be composed: {text.splitlines()[0]}")
