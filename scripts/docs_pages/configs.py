"""The tables of settings, models and datasets, from the files of `conf/`."""

from typing import Any

import yaml

from docs_pages.config_files import ConfigFile, Settings, read
from docs_pages.markdown import code, marked_up, table
from jointcast.config.aids import OFF
from jointcast.config.compose import choices
from jointcast.data.benchmarks.catalog import BENCHMARKS
from jointcast.errors import require

AIDS = [f"model.{key}" for key in OFF]
UNLISTED = ("model.name", "model.label", "dataset.name", "dataset.tasks", "name", "hydra")  # not for users to set


def describe(name: str) -> str:
    return marked_up(read(name).description)


def options(group: str) -> str:
    """What each file of a group is for."""
    return table(
        ["Choice", "Meaning"], ([code(f"{group}={each}"), describe(f"{group}/{each}")] for each in choices(group))
    )


def main_keys(group: str = "") -> str:
    """Those of `config.yaml` in one group, or in none."""
    file = read("config")
    plain, tuned = file.settings(), file.settings("tuned")
    rows = []
    for key in (key for key in plain if key.rpartition(".")[0] == group and key not in UNLISTED):
        default = _value(plain[key]) + f"; tuned: {_value(tuned[key])}" * (tuned[key] != plain[key])
        rows.append([code(key), default, _meaning(key, file.meanings, file)])
    return table(["Key", "Default", "Meaning"], rows)


def group_keys(group: str, prefix: str = "", only: str = "") -> str:
    """Those of all files of a group, or of one, each with the first value that a file gives it.

    `prefix` is for the groups whose files do not name the group themselves.
    """
    files = [read(f"{group}/{name}") for name in sorted(choices(group), key=lambda name: name != "file")]
    meanings = {key: text for file in reversed(files) for key, text in file.inherited_meanings.items()}
    rows: dict[str, list[str]] = {}
    for file in (file for file in files if file.name.endswith(only)):
        for key, value in file.settings().items():
            if key not in UNLISTED and (prefix or key.startswith(f"{group}.")):
                rows.setdefault(key, [code(prefix + key), _value(value), _meaning(key, meanings, file)])
    return table(["Key", "Default", "Meaning"], rows.values())


def aids() -> str:
    file = read("model/baseline_common")
    meanings = read("config").meanings | file.meanings
    return table(["Key", "Meaning"], ([code(key), _meaning(key, meanings, file)] for key in AIDS))


def models() -> list[str]:
    return choices("model")


def model_keys(name: str) -> str:
    """Its own keys, then its aids, then its schedule. A variant of another model has only those that differ."""
    file = read(f"model/{name}")
    paper, tuned = file.settings("paper"), file.settings("tuned")
    keys = [key for key in paper | tuned if key not in UNLISTED]
    base = next((each for each in reversed(file.bases) if not each.name.endswith("common")), None)
    if base:
        of_base = base.settings("paper"), base.settings("tuned")
        keys = [key for key in keys if (paper.get(key), tuned.get(key)) != tuple(each.get(key) for each in of_base)]
    paper, tuned = read("config").settings("paper") | paper, read("config").settings("tuned") | tuned
    rows = []
    for key in sorted(keys, key=lambda key: (not key.startswith("model."), key in AIDS)):
        first, second = (_value(recipe.get(key, "null")) for recipe in (paper, tuned))
        if not (_shared_with(key) and first == second == code("null")):
            rows.append([code(key), first, "same" if second == first else second, _model_meaning(key, file)])
    keys_table = table(["Key", "Paper", "Tuned", "Meaning"], rows)
    if not (base and rows):
        return keys_table
    parent = base.name.removeprefix("model/")
    return f"It has the settings of [`{parent}`](#{parent}), except for these:\n\n{keys_table}"


def benchmarks() -> str:
    rows = []
    for name, benchmark in BENCHMARKS.items():
        steps = f"{benchmark.steps:,}" + {"archive": " + test", "npy": " or more"}.get(benchmark.layout, "")
        shape = [f"{benchmark.series:,}", steps, code(benchmark.freq or "") or "no times"]
        rows.append([code(name), *shape, _usual_task(read(f"dataset/{name}")), code(benchmark.file)])
    return table(["`dataset=`", "Series", "Steps", "Step", "Usual task", "File"], rows)


def benchmark_credits() -> str:
    return table(
        ["`dataset=`", "What it is, and whose"], ([code(name), describe(f"dataset/{name}")] for name in BENCHMARKS)
    )


def _usual_task(file: ConfigFile) -> str:
    overrides = (each for each in file.content.get("defaults", []) if isinstance(each, dict))
    task = next((each["override /task"] for each in overrides if "override /task" in each), "rolling")
    own = file.settings().get("dataset.tasks", {}).get(task, {})
    own = own | {key: value for key, value in file.settings().items() if not key.startswith("dataset.")}
    return ", ".join([code(task), *(f"{key} {_text(value)}" for key, value in own.items())])


def _shared_with(key: str) -> str:
    """A link to the one place that describes a key which many models have."""
    if key in AIDS:
        return "[aid](#aids)"
    section = {"model": "", "train": "training", "task": "tasks"}.get(key.partition(".")[0], "the-run")
    return section and f"[setting](settings.md#{section})"


def _model_meaning(key: str, file: ConfigFile) -> str:
    meanings = file.inherited_meanings
    if not (link := _shared_with(key)):
        return _meaning(key, read("model/baseline_common").meanings | meanings, file)
    remark = meanings.get(key, "")
    is_general = key in AIDS and remark == read("model/baseline_common").meanings.get(key)
    return f"{link}; {marked_up(remark)}" if remark and not is_general else link


def _meaning(key: str, meanings: Settings, file: ConfigFile) -> str:
    require(key in meanings, f"{key} has no meaning. Put a comment on its line in conf/{file.name}.yaml.")
    return marked_up(meanings[key])


def _value(value: Any) -> str:
    """A choice lists its cases."""
    if isinstance(value, str) and value.startswith("${oc.create:"):
        value = yaml.load(value.removeprefix("${oc.create:")[:-1], yaml.BaseLoader)
    if not (isinstance(value, dict) and any(key.startswith("by_") for key in value)):
        return code(_text(value))
    if "by_horizon" in value:
        return f"{code(value['by_horizon'])}, less at long horizons"
    (cases,) = value.values()
    texts = {case: f"({_value(each)})" if isinstance(each, dict) else _value(each) for case, each in cases.items()}
    others = [f"else {texts.pop('default')}"] if "default" in texts else []
    return ", ".join([*(f"{case} {text}" for case, text in texts.items()), *others])


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_text(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(_text, value))}]" if isinstance(value, list) else value
