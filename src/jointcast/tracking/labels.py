"""What tells a run from others in MLflow: its name, parameters and tags, and the groups that it is in."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from jointcast._internal.wording import counted
from jointcast.config.members import flattened
from jointcast.errors import require

SEARCH = "search-"
INPUTS = ("known", "past", "static", "holidays")  # keys of a task
OWN_TAGS = ("attempt", "fit_id", "content_id", "run_dir", "question", "group", "varied", "trial")
UNLOGGED = (
    *("force", "run_dir", "output_dir", "data_dir", "experiment", "log_model"),
    *("model.label", "dataset.name", "task.name"),
)
IN_EVERY_NAME = ("model", "model.label", "dataset", "dataset.path", "seed", "run_dir", "output_dir")
TAG_NAME = re.compile(r"\w[\w. -]{0,249}")
MOST_TELLING = ("recipe", "task.horizon", "budget")  # of the settings in which two runs of one name may differ


@dataclass(frozen=True)
class Group:
    """A sweep, a search or a paper's table. `varied` holds this run's values of the settings that it varies."""

    name: str
    varied: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Labels:
    """What a command asks of a run's record. A finished run takes them too, since they are no part of its content."""

    experiment: str | None = None
    tags: dict[str, str] = field(default_factory=dict)
    group: Group | None = None
    log_model: bool = True

    @classmethod
    def of(cls, config: Mapping[str, Any], group: Group | None = None) -> "Labels":
        tags = config.get("tags") or {}
        for key, value in tags.items():
            require(key not in OWN_TAGS, f"The tag '{key}' is one that jointcast sets itself. Choose another name.")
            require(
                TAG_NAME.fullmatch(key) and len(value) <= 5000,
                f"MLflow cannot hold the tag '{key}'. A name is letters, digits, spaces and _.-, and a value has at "
                "most 5,000 signs.",
            )
        return cls(config.get("experiment"), tags, group, config.get("log_model", True))

    def changes(self, title: str, tags: Mapping[str, str]) -> dict[str, str]:
        """The tags to set on a record that has `tags`. A name that the user has given it in MLflow stays."""
        wanted = dict(self.tags)
        if self.group:
            wanted["group"] = " ".join(dict.fromkeys([*groups_of(tags), self.group.name]))
            before = tags.get("varied", "")
            new = (f"{key}={_brief(value)}" for key, value in self.group.varied.items() if key not in IN_EVERY_NAME)
            if varied := ", ".join(dict.fromkeys(filter(None, [*before.split(", "), *new]))):
                wanted["varied"] = varied
                if tags.get("mlflow.runName", title) == run_name(title, before):
                    wanted["mlflow.runName"] = run_name(title, varied)
        return {key: value for key, value in wanted.items() if tags.get(key) != value}


def is_portable(tag: str) -> bool:
    """Whether it goes with a run to another store: the user's own tags, and those of its sweeps and searches."""
    derived = tag in (*OWN_TAGS, "error") or tag.startswith(("mlflow.", "version.", "data.", "git."))
    return tag in ("group", "varied", "trial") or (not derived and bool(TAG_NAME.fullmatch(tag)))


def groups_of(tags: Mapping[str, str]) -> list[str]:
    return tags.get("group", "").split()


def question(config: Mapping[str, Any], record: Mapping[str, Any]) -> str:
    """The task in a few words."""
    return ", ".join(question_words(config, record))


def question_words(config: Mapping[str, Any], record: Mapping[str, Any]) -> list[str]:
    task = config["task"]
    words = [f"{task['name']} {'nowcast' if task['nowcast'] else 'forecast'}", f"horizon {task['horizon']}"]
    words += [counted(record["split"]["windows"], "window")]
    for key in filter(task.get, ("target", *INPUTS, "groups", "refit_every", "hide_inputs")):
        values = list(map(str, task[key] if isinstance(task[key], list) else [task[key]]))
        words.append(f"{key}={values[0]}" + f" and {len(values) - 1} more" * (len(values) > 1))
    return words


def first_tags(config: Mapping[str, Any], record: Mapping[str, Any]) -> dict[str, str]:
    """Those that follow from the run folder."""
    data, git = record["data"], record.get("git")
    tags = {"attempt": record["attempt"], "fit_id": record["fit_id"], "content_id": record["run_id"]}
    tags |= {"question": question(config, record), "data.fingerprint": data["fingerprint"]}
    tags |= {"data.flags": "; ".join(data["flags"])} if data["flags"] else {}
    tags |= {"mlflow.source.git.commit": git["commit"], "git.dirty": str(git["dirty"]).lower()} if git else {}
    return tags | {f"version.{name}": version for name, version in record["versions"].items()}


def parameters(config: Mapping[str, Any], record: Mapping[str, Any]) -> dict[str, str]:
    task = config["task"]["name"] + (" nowcast" if config["task"]["nowcast"] else "")
    flat = {"dataset": record["data"]["name"], "model": config["model"]["label"], "task": task}
    for key, value in {**config, "model": flattened(config["model"]), "tags": None}.items():
        flat |= {f"{key}.{name}": each for name, each in value.items()} if isinstance(value, dict) else {key: value}
    return {key: str(value)[:500] for key, value in flat.items() if value not in (None, []) and key not in UNLOGGED}


def distinct_name(
    name: str, own: Mapping[str, str], content_id: str, namesake: Callable[[str], Mapping[str, str] | None]
) -> str:
    """The name, with the settings that tell this run from those that have it already.

    Args:
        own: Its `parameters`.
        namesake: Gives those of another run of a name, if there is one.
    """
    while (other := namesake(name)) is not None:
        differing = [key for key in {**own, **other} if own.get(key) != other.get(key)]
        keys = [key for key in MOST_TELLING if key in differing] or differing[:2]
        name = run_name(name, " ".join(f"{key}={_brief(own.get(key, 'null'))}" for key in keys) or content_id[:6])
    return name


def run_name(title: str, varied: str) -> str:
    """What was varied follows the model, since MLflow's table cuts a name short."""
    model, on, rest = title.partition(" on ")
    return f"{model} {varied}{on}{rest}" if varied else title


def _brief(value: str) -> str:
    """A search's 0.00123456789 as 0.001235."""
    return f"{float(value):.4g}" if re.fullmatch(r"-?\d+\.\d{8,}(e-?\d+)?", value) else value.strip("'")[:80]
