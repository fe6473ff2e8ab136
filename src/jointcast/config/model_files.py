"""A built-in model's settings, read straight from its files. Hydra would take a tenth of a second for each member."""

from functools import cache
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from jointcast.config.recipes import for_recipe

GROUPS = ["model", "train"]


@cache
def model_settings(conf: Path, model: str, recipe: str) -> Any:
    """The groups `model` and `train` as Hydra composes them, before any choice is made. Do not change the result."""
    files = [_loaded(conf / "config.yaml", recipe), *_with_defaults(conf / "model", model, recipe)]
    return OmegaConf.to_container(
        OmegaConf.merge(*(OmegaConf.masked_copy(each, GROUPS) for each in files)), resolve=True
    )


def _with_defaults(folder: Path, name: str, recipe: str) -> list[DictConfig]:
    """A file after those that it builds on."""
    file = _loaded(folder / f"{name}.yaml", recipe)
    bases = (base for base in file.get("defaults", ()) if base != "_self_")
    return [*(each for base in bases for each in _with_defaults(folder, base, recipe)), file]


@cache
def _loaded(path: Path, recipe: str) -> DictConfig:
    file = OmegaConf.load(path)
    assert isinstance(file, DictConfig)
    return for_recipe(file, recipe)
