"""Settings that depend on the recipe, the budget, the dataset, the horizon or the number of series."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig

from jointcast.errors import require

RECIPES = ("tuned", "paper")
WIDE = 10_000  # series
LONG = 48  # steps of a horizon


@contextmanager
def reading_files(recipe: str) -> Iterator[None]:
    """Inside the block, Hydra lays each file's block for the recipe over its plain settings as it reads the file.

    So later files and overrides beat both.
    """

    class FileConfigSource(file_config_source.FileConfigSource):  # Hydra takes no class of another name for file://
        def load_config(self, config_path: str) -> ConfigResult:
            result = super().load_config(config_path)
            if isinstance(result.config, DictConfig) and not config_path.startswith("hydra/"):
                result.config = for_recipe(result.config, recipe)
            return result

    Plugins.instance()  # registers Hydra's own sources
    sources = SourcesRegistry.instance().types
    usual, sources["file"] = sources["file"], FileConfigSource
    try:
        yield
    finally:
        sources["file"] = usual


def chosen(value: Any, cases: Mapping[str, str]) -> Any:
    """The settings with their choices made. Given `{"by_budget": "full"}`, `{by_budget: {full: 9}}` becomes 9."""
    if isinstance(value, list):
        return [chosen(each, cases) for each in value]
    if not isinstance(value, dict):
        return value
    for kind in value.keys() & cases.keys():
        options, case = value[kind], cases[kind]
        require(len(value) == 1, f"A setting can follow one choice, but one has {' and '.join(map(str, value))}.")
        require(
            isinstance(options, dict) and options.keys() & {case, "default"},
            f"The choice {kind}: {options} has no value for '{case}'. Add one, or one for 'default'.",
        )
        return chosen(options[case if case in options else "default"], cases)
    return {key: chosen(each, cases) for key, each in value.items()}


def _for_horizon(value: Any, horizon: object) -> Any:
    """The settings with each `{by_horizon: N}` as N, or beyond a `LONG` horizon as less in proportion."""
    if not isinstance(value, dict):
        return value
    if value.keys() != {"by_horizon"}:
        return {key: _for_horizon(each, horizon) for key, each in value.items()}
    usual = value["by_horizon"]
    require(isinstance(usual, int), f"by_horizon takes a whole number, not {usual}.")
    return math.ceil(usual * LONG / horizon) if isinstance(horizon, int) and horizon > LONG else usual


def sized(config: dict[str, Any], series: int) -> dict[str, Any]:
    """Make the choices that depend on the number of series and on the horizon, once the data has been read."""
    size, horizon = {"by_size": "wide" if series > WIDE else "narrow"}, config["task"]["horizon"]
    return config | {group: _for_horizon(chosen(config[group], size), horizon) for group in ("model", "train")}


def for_recipe(file: DictConfig, recipe: str) -> DictConfig:
    blocks = {name: file.pop(name) for name in RECIPES if isinstance(file.get(name), DictConfig)}
    file.merge_with(blocks.get(recipe, {}))
    return file
