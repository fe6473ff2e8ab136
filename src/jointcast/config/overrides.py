"""The words of a command line, put into Hydra's grammar."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import OverrideParseException

from jointcast.errors import UserError, require, unknown

PATH_KEYS = (
    *("dataset.path", "model.weights", "data_dir", "output_dir", "run_dir", "hydra.sweep.dir"),
    *("out", "export", "plot", "paths", "table", "forecasts", "run"),
)
TEXT_KEYS = (
    *("dataset.start", "dataset.end", "task.target", "task.known", "experiment", "plugins", "label"),
    *("future", "by", "every"),
)
NAME_KEYS = (  # these name series or columns, which may hold `${`
    *("task.target", "task.known", "task.past", "task.static", "task.groups"),
    *("dataset.time_column", "dataset.id_columns", "dataset.value_columns", "dataset.member", "dataset.sheet"),
)
OPEN_MAPS = ("tags.", "trainer.callbacks.", "trainer.logger.", "train.optimizer.", "train.scheduler.")
SEARCH_PATH = "hydra.searchpath"


def spelled(arguments: Iterable[str], sweep: bool = False) -> list[str]:
    """The arguments as Hydra's overrides. `--config-dir` becomes its search path."""
    overrides, folders, words = [], [], iter(arguments)
    for word in words:
        flag, equals, value = word.partition("=")
        if flag in ("--config-dir", "-cd"):
            value = value if equals else next(words, "")
            require(value and Path(value).expanduser().is_dir(), f"{flag} needs a folder, and '{value}' is none.")
            folders.append(literal(f"file://{Path(value).expanduser().resolve()}"))
        else:
            overrides.append("++" * word.startswith(OPEN_MAPS) + quoted(word, sweep))
    return overrides + [f"{SEARCH_PATH}=[{_each_quoted(folders)}]"] * bool(folders)


def config_folders(overrides: Iterable[str]) -> list[Path]:
    """The user's own folders of config files."""
    paths: list[Any] = [each.value() for each in parsed([x for x in overrides if x.startswith(f"{SEARCH_PATH}=")])]
    return [Path(path.removeprefix("file://")) for path in (paths[-1] if paths else [])]


def literal(text: str) -> str:
    """The text as a config value in which `${...}` is not expanded."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def parse_own_keys(arguments: Iterable[str], defaults: Mapping[str, Any]) -> dict[str, Any]:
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


def quoted(argument: str, sweep: bool = False) -> str:
    """Quote a path, a time or a series name, which may hold signs of Hydra's grammar or look like a number.

    In a sweep, commas separate the values of the data's path and of the keys that are no paths.
    """
    key, equals, value = argument.partition("=")
    text = key in TEXT_KEYS
    if key in NAME_KEYS and "${" in value:
        text, value = True, literal(value)
        argument = f"{key}={value}"
    if not equals or not (text or key in PATH_KEYS) or value in ("", "null") or value[0] in "'\"":
        return argument
    if text and value[0] == "[":
        plain = re.fullmatch(r"\[([^\[\]'\"]+)\]", value)
        return f"{key}=[{_each_quoted(name.strip() for name in plain[1].split(','))}]" if plain else argument
    several = sweep and (text or (key in ("dataset.path", "model.weights") and not Path(value).exists()))
    return f"{key}={_each_quoted(value.split(',') if several else [value])}"


def single_quoted(value: str) -> str:
    return QuotedString(value, Quote.single).with_quotes()


def _each_quoted(values: Iterable[str]) -> str:
    return ",".join(map(single_quoted, values))
