"""The words of a command line, put into Hydra's grammar."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString, ValueType
from hydra.errors import OverrideParseException

from jointcast._internal.outputs import expanded_path
from jointcast._internal.secrets import masked
from jointcast.errors import UserError, require, unknown

PATH_KEYS = (
    *("dataset.path", "data_dir", "output_dir", "run_dir", "hydra.sweep.dir"),
    *("out", "export", "plot", "paths", "explain", "table", "forecasts", "run", "path", "init"),
)
TEXT_KEYS = (
    *("dataset.start", "dataset.end", "task.target", "task.known", "experiment", "plugins", "label"),
    *("future", "by", "every", "series", "against", "ids"),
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
        raise UserError(f"Cannot read the value of '{error.override.partition('=')[0]}'. {hint}") from None


def quoted(argument: str, sweep: bool = False) -> str:
    """Quote a path, a time or a series name, which may hold signs of Hydra's grammar or look like a number.

    In a sweep, commas separate the values of the data's path and of the keys that are no paths.
    """
    key, equals, value = argument.partition("=")
    text = key in TEXT_KEYS
    if key == "model.weights" and _exists(value):  # Chronos's folder; a plugin's weights may be numbers or a map
        return f"{key}={single_quoted(value)}"
    if key in NAME_KEYS and "${" in value:
        text, value = True, literal(value)
        argument = f"{key}={value}"
    if not equals or not (text or key in PATH_KEYS) or value in ("", "null") or value[0] in "'\"":
        return argument
    if text and value[0] == "[":
        plain = re.fullmatch(r"\[([^\[\]'\"]+)\]", value)
        return f"{key}=[{_each_quoted(name.strip() for name in plain[1].split(','))}]" if plain else argument
    several = sweep and (text or (key == "dataset.path" and not _exists(value)))
    return f"{key}={_each_quoted(value.split(',') if several else [value])}"


def alternatives(override: str) -> list[str]:
    """The settings that an override chooses among: `a=1` and `a=2` for `a=1,2`. An interval stands for itself."""
    (meaning,), key = parsed([override]), override.partition("=")[0]
    require(meaning.value_type != ValueType.GLOB_CHOICE_SWEEP, f"{override} cannot be expanded. List the values.")
    listed = meaning.is_choice_sweep() or meaning.is_range_sweep()
    return [f"{key}={each}" for each in meaning.sweep_string_iterator()] if listed else [override]


def masked_words(overrides: list[str]) -> list[str]:
    """Overrides as they may be shown and stored. One that holds no secret, nor a copy of another's, is unchanged."""
    given: dict[int, list[dict[str, Any]]] = {}
    for place, word in enumerate(overrides):
        if word.lstrip("+").startswith(("model.", "dataset.", "train.", "trainer.", "tags")):
            given[place] = [{each.key_or_group: each.value()} for each in parsed(alternatives(word))]
    shown = list(overrides)
    for place, choices in masked(given).items():
        if choices != given[place]:
            values = (_in_grammar(*each.values()) for each in choices)
            shown[place] = f"{overrides[place].partition('=')[0]}={','.join(values)}"
    return shown


def masked_settings(settings: Mapping[str, str]) -> dict[str, str]:
    """The same for values as they were typed, by key."""
    words = [quoted(f"{key}={value}") for key, value in settings.items()]
    pairs = zip(words, masked_words(words), strict=True)
    return {**settings, **dict(shown.split("=", 1) for word, shown in pairs if shown != word)}


def _in_grammar(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_in_grammar(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_in_grammar, value)) + "]"
    return single_quoted(value) if isinstance(value, str) else json.dumps(value)


def single_quoted(value: str) -> str:
    return QuotedString(value, Quote.single).with_quotes()


def _exists(path: str) -> bool:
    return os.path.exists(expanded_path(path))  # noqa: PTH110  (pathlib raises on text that is no path)


def _each_quoted(values: Iterable[str]) -> str:
    return ",".join(map(single_quoted, values))
