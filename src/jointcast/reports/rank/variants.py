"""The settings that make a run another variant of its model, without those that are seen to have no effect on it."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

from jointcast.config.compose import Config
from jointcast.config.members import flattened
from jointcast.data.roles import as_names
from jointcast.reports.migrations import shown_fingerprint
from jointcast.reports.results import Result
from jointcast.scores.scorecard import BESIDE_SCORES
from jointcast.store.folder import EXTERNAL, NAIVE
from jointcast.tracking.labels import INPUTS

Item = TypeVar("Item")
Settings = dict[str, str]

UNSET = "null"


class Variants:
    """Two values of a setting count as one for a model if its runs with them score the same wherever they meet.

    Runs meet if they have the same question and seed. A recipe or a budget counts as another that set the same values.
    """

    def __init__(self, questions: list[list[Result]]) -> None:
        self._written = {run: _settings(run) for runs in questions for run in runs}
        self._alike: dict[tuple[str, str, str], frozenset[str]] = {}  # by model, key and value
        same: list[tuple[Result, Result]] = []
        different: list[tuple[Result, Result]] = []
        for runs in questions:
            for met in grouped(runs, lambda run: (model_of(run), run.config["seed"], run.record.get("revision"))):
                for pair in itertools.combinations(met, 2):
                    (same if same_forecasts(*pair) else different).append(pair)
        for first, second in same:
            for key, values in self._differing(first, second).items():
                self._equate(model_of(first), key, values)
        identities = {run: self.identity(run) for run in self._written}
        refuted = {
            (model_of(first), key)
            for first, second in different
            if identities[first] == identities[second]
            for key in self._differing(first, second)
        }
        self._alike = {name: values for name, values in self._alike.items() if name[:2] not in refuted}
        for runs in grouped(self._written, self._model_identity):
            self._equate(model_of(runs[0]), "schedule", {schedule_of(run.config) for run in runs})

    def settings(self, run: Result) -> Settings:
        """As text. One value stands for all that count as one."""
        own = {key: self._standing_for(run, key, value) for key, value in self._written[run].items()}
        return own | {"inputs": "true" if any(own[key] != UNSET for key in inputs_of(run.config)) else UNSET}

    def identity(self, run: Result) -> frozenset[tuple[str, str]]:
        """The same for the runs of one row."""
        return frozenset(each for each in self.settings(run).items() if each[1] != UNSET)

    def schedule(self, run: Result) -> str:
        return self._standing_for(run, "schedule", schedule_of(run.config))

    def _model_identity(self, run: Result) -> Hashable:
        return frozenset((key, value) for key, value in self.identity(run) if key != "data")

    def _standing_for(self, run: Result, key: str, value: str) -> str:
        values = self._alike.get((model_of(run), key, value))
        return value if values is None else UNSET if UNSET in values else min(values)

    def _differing(self, first: Result, second: Result) -> dict[str, set[str]]:
        one, other = self._written[first], self._written[second]
        values = {key: {one.get(key, UNSET), other.get(key, UNSET)} for key in one | other}
        return {key: both for key, both in values.items() if len(both) > 1}

    def _equate(self, model: str, key: str, values: set[str]) -> None:
        joined = frozenset(values).union(*(self._alike.get((model, key, value), ()) for value in values))
        self._alike |= {(model, key, value): joined for value in joined}


def same_forecasts(first: Result, second: Result) -> bool:
    """Whether every score that both runs have is the same, but for rounding."""
    names = (first.metrics.keys() & second.metrics.keys()).difference(BESIDE_SCORES)
    pairs = ((first.metrics[name], second.metrics[name]) for name in names)
    return all(math.isclose(*pair, rel_tol=1e-12) or all(map(math.isnan, pair)) for pair in pairs)


def model_of(run: Result) -> str:
    return str(run.config["model"]["label"])


def schedule_of(config: Config) -> str:
    return "" if config["model"]["name"] in (*NAIVE, EXTERNAL) else f"{config['recipe']}, {config['budget']}"


def inputs_of(config: Config) -> Settings:
    return {f"task.{key}": _as_list(config["task"][key]) for key in INPUTS if config["task"].get(key)}


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def _settings(run: Result) -> Settings:
    """Every setting in which two entries of a board may differ. `inputs` is filled in later."""
    config, inputs = run.config, inputs_of(run.config)
    task = {"inputs": UNSET, **inputs, "task.groups": _as_list(config["task"].get("groups"))}
    if config["model"]["name"] != EXTERNAL:
        task["task.refit_every"] = str(config["task"].get("refit_every") or UNSET)
        task["data"] = shown_fingerprint(run)[:8]
    return _model_settings(config) | task


def _as_list(names: Any) -> str:
    return f"[{','.join(sorted(as_names(names)))}]" if names else UNSET


def _model_settings(config: Config) -> Settings:
    flat = {f"model.{key}": value for key, value in flattened(config["model"]).items()}
    if config["model"]["name"] != EXTERNAL:
        flat |= {key: config[key] for key in ("samples", "coupling")}
        flat["refit"] = "true" if config.get("refit") else None
        flat["task.validation_steps"] = config["task"]["validation_steps"]
        flat |= {f"task.{key}": config["task"].get(key) for key in ("split", "lower", "upper", "cumulative")}
        flat["init"] = config.get("init")
    if config["train"]["steps"]:
        flat |= {f"train.{key}": value for key, value in config["train"].items()}
        flat["trainer.precision"] = config["trainer"]["precision"]
        flat["trainer.overfit"] = "true" if config["trainer"].get("overfit") else None
    whole = {key: int(value) for key, value in flat.items() if isinstance(value, float) and value.is_integer()}
    return {key: UNSET if value is None else str(value) for key, value in (flat | whole).items()}
