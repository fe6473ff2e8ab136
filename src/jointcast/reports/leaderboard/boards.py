"""Finished runs, ranked. A board holds the runs that answer one question, and an entry those that differ by seed."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted
from jointcast.config.members import flattened
from jointcast.errors import require, unknown
from jointcast.reports.papers.cells import NAIVE
from jointcast.reports.sheet import Block, fitted, mean_and_spread, number, p_value, plus_minus
from jointcast.scores.significance import FEWEST_WINDOWS, Verdict, diebold_mariano, paired_t
from jointcast.tracking.results import Result

Item = TypeVar("Item")

LOSS = {"crps": "quantile_loss", "rmse": "mse", "mse": "mse", "mae": "mae"}  # each metric's column in the breakdowns
LEGEND = (
    "A score is the mean ± standard deviation over seeds. Skill is the share of the naive reference's score that is "
    "saved. The 90% intervals should cover 0.90 of the values, and of their totals. Times are in seconds.",
    "The p-values are two-sided, against the row marked 'rival', and not corrected for the number of rows. 'p seeds' "
    "is a paired t-test: would other seeds change the order? 'p windows' is a Diebold-Mariano test: would another "
    f"test period? That one needs {FEWEST_WINDOWS} windows that do not overlap.",
)


@dataclass(frozen=True, eq=False)
class Entry:
    name: str
    runs: dict[int, Result]  # by seed

    @property
    def config(self) -> dict[str, Any]:
        return next(iter(self.runs.values())).config

    def values(self, metric: str) -> list[float]:
        return [run.metrics[metric] for run in self.runs.values()]

    def mean(self, metric: str) -> float:
        return mean_and_spread(self.values(metric))[0]

    def losses(self, breakdown: Literal["per_window", "per_step"], metric: str) -> pd.Series:
        """The mean over seeds."""
        losses = [getattr(run, breakdown)[LOSS[metric]].astype(float) for run in self.runs.values()]
        return pd.concat(losses, axis=1).mean(axis=1, skipna=False)


@dataclass(frozen=True, eq=False)
class Board:
    """Entries from best to worst. Each is tested against the `rival`."""

    entries: list[Entry]
    rival: Entry
    metric: str

    @property
    def example(self) -> Result:
        return next(iter(self.rival.runs.values()))

    @property
    def reference(self) -> str:
        return self.example.record["reference"]["model"]

    @cached_property
    def reference_score(self) -> float:
        """One figure for the whole board: the mean over its seeds."""
        runs = (run for entry in self.entries for run in entry.runs.values())
        same = (run for run in runs if run.record["reference"]["model"] == self.reference)
        return mean_and_spread({run.config["seed"]: run.reference[self.metric] for run in same}.values())[0]

    @property
    def title(self) -> str:
        task, record = self.example.config["task"], self.example.record
        words = [f"{task['name']} {'nowcast' if task['nowcast'] else 'forecast'}", f"horizon {task['horizon']}"]
        words += [counted(record["split"]["windows"], "window")]
        for key in filter(task.get, ("target", "known", "hide_inputs")):
            values = list(map(str, task[key] if isinstance(task[key], list) else [task[key]]))
            words.append(f"{key}={values[0]}" + f" and {len(values) - 1} more" * (len(values) > 1))
        return f"{record['data']['name']}: {', '.join(words)}"

    def skills(self, entry: Entry) -> list[float]:
        return [1 - score / (self.reference_score or math.nan) for score in entry.values(self.metric)]

    def over_seeds(self, entry: Entry) -> Verdict:
        seeds = entry.runs.keys() & self.rival.runs.keys()
        scores = ([each.runs[seed].metrics[self.metric] for seed in seeds] for each in (entry, self.rival))
        return paired_t(*map(np.array, scores))

    def over_windows(self, entry: Entry) -> Verdict:
        first, second = entry.losses("per_window", self.metric).align(self.rival.losses("per_window", self.metric))
        stride = int(np.diff(first.index).min()) if len(first) > 1 else 1
        overlap = (self.example.config["task"]["horizon"] - 1) // stride
        return diebold_mariano(first.to_numpy(), second.to_numpy(), overlap)

    def columns(self) -> list[list[list[str]]]:
        """In groups that belong together, with the names first. Each column starts with its header."""

        def column(header: str, text: Callable[[Entry], str]) -> list[str]:
            return [header, *map(text, self.entries)]

        def score(metric: str) -> list[str]:
            return column(metric, lambda entry: plus_minus(*mean_and_spread(entry.values(metric))))

        def mean(header: str, metric: str, text: Callable[[float], str]) -> list[str]:
            return column(header, lambda entry: text(entry.mean(metric)))

        def test(header: str, verdict: Callable[[Entry], Verdict]) -> list[str]:
            return column(header, lambda entry: "rival" if entry is self.rival else p_value(verdict(entry)))

        share, seconds = _formatted(".2f"), _formatted(",.1f")
        skill = column("skill", lambda entry: _formatted("+.1%")(mean_and_spread(self.skills(entry))[0]))
        return [
            [column("model", lambda entry: entry.name)],
            [
                column("recipe, budget", _schedule),
                column("coupling", lambda entry: entry.config["coupling"]),
                column("seeds", lambda entry: str(len(entry.runs))),
            ],
            [*map(score, dict.fromkeys([self.metric, "crps", "crps_sum"])), skill],
            [test("p seeds", self.over_seeds), test("p windows", self.over_windows)],
            [mean("covered", "coverage_90", share), mean("totals covered", "coverage_sum_90", share)],
            [mean("train", "train_seconds", seconds), mean("sample", "sample_seconds", seconds)],
        ]

    def notes(self) -> list[str]:
        data, naive = self.example.record["data"], self.reference_score
        return [
            f"{data['series']:,} series and {data['steps']:,} steps, fingerprint {data['fingerprint']}; tested from "
            f"row {self.example.per_window.index[0]:,}. The naive reference is {self.reference} with season "
            f"{self.example.config['task']['season']}, and its {self.metric} is {number(naive) or 'undefined'}.",
            *(f"Flagged data: {flag}." for flag in data["flags"]),
        ]

    def block(self) -> Block:
        names, *groups = self.columns()
        return Block(self.title, fitted(names, groups), self.notes())


def selected(results: list[Result], wanted: dict[str, list[str]]) -> list[Result]:
    """The runs of the wanted `datasets`, `models`, `recipe` and `budget`. Naive runs belong to every schedule."""
    for key, names in wanted.items():
        _require_present(results, key, names)
    for key, names in wanted.items():
        exempt = NAIVE if key in ("recipe", "budget") else ()
        results = [run for run in results if _facet(run, key) in names or run.config["model"]["name"] in exempt]
    require(results, f"No finished run matches all of {', '.join(wanted)}. Leave one out.")
    return results


def boards(results: list[Result], metric: str = "crps", against: str | None = None) -> list[Board]:
    """The rival is the best entry of the model `against` where a board has one, and else the best of all."""
    if against is not None:
        _require_present(results, "models", [against])
    made = []
    for runs in _grouped(results, _question):
        entries = sorted(_entries(runs), key=lambda entry: (np.nan_to_num(entry.mean(metric), nan=np.inf), entry.name))
        named = (entry for entry in entries if against == str(entry.config["model"]["label"]))
        made.append(Board(entries, next(named, entries[0]), metric))
    return sorted(made, key=lambda board: board.title)


def _facet(run: Result, key: str) -> str:
    return str({"datasets": run.record["data"]["name"], "models": run.config["model"]["label"], **run.config}[key])


def _require_present(results: list[Result], key: str, names: list[str]) -> None:
    present = sorted({_facet(run, key) for run in results})
    for name in names:
        if name not in present:
            raise unknown(f"{key.removesuffix('s')} among the finished runs:", name, present)


def _question(run: Result) -> str:
    """All that must be equal for two scores to compare. Where training ends is the model's own choice."""
    task = [run.config["task"][key] for key in ("name", "horizon", "season", "target", "known", "nowcast")]
    windows = [run.record["split"]["windows"], run.per_window.index[:2].tolist()]
    return json.dumps([run.record["data"]["fingerprint"], task, float(run.config["task"]["hide_inputs"]), windows])


def _settings(config: dict[str, Any]) -> dict[str, str]:
    """All that may differ between two entries of a board."""
    flat = {f"model.{key}": value for key, value in flattened(config["model"]).items()}
    flat |= {key: config[key] for key in ("samples", "coupling")}
    flat["task.validation_steps"] = config["task"]["validation_steps"]
    if config["train"]["steps"]:
        flat |= {f"train.{key}": value for key, value in config["train"].items()}
        flat["trainer.precision"] = config["trainer"]["precision"]
    whole = {key: int(value) for key, value in flat.items() if isinstance(value, float) and value.is_integer()}
    return {key: "null" if value is None else str(value) for key, value in (flat | whole).items()}


def _entries(runs: list[Result]) -> list[Entry]:
    """Of two runs with the same settings and seed, the later counts."""
    variants = _grouped(runs, lambda run: frozenset(_settings(run.config).items()))
    unnamed = [Entry("", {run.config["seed"]: run for run in own}) for own in variants]
    return [Entry(_name(entry, unnamed), entry.runs) for entry in unnamed]


def _name(entry: Entry, entries: list[Entry]) -> str:
    """The model's label, and whatever tells the entry from others of that label."""
    label, own = _label(entry, entries), _settings(entry.config)
    namesakes = [each for each in entries if _label(each, entries) == label]
    peers = [_settings(each.config) for each in namesakes if _schedule(each) == _schedule(entry)]
    keys = [key for key in own if any(peer.get(key, own[key]) != own[key] for peer in peers)]
    keys = keys or [key for key in own if any(key not in peer for peer in peers)]  # as between two releases
    words = [f"({_schedule(entry)})"] * (len(peers) < len(namesakes))
    return " ".join([label, *words, *(word for key in keys for word in _difference(key, own, peers))])


def _difference(key: str, own: dict[str, str], peers: list[dict[str, str]]) -> list[str]:
    """Of a blend's members, only those that some peer lacks."""
    if key != "model.members":
        return [f"{key}={own[key]}"]
    mine, *others = (settings.get(key, "").strip("[]").split(",") for settings in (own, *peers))
    return [f"+{member}" for member in mine if any(member not in each for each in others)]


def _label(entry: Entry, entries: list[Entry]) -> str:
    """A network with no steps is called untrained where it could be taken for the trained one."""
    label = entry.config["model"]["label"]
    trained = [each for each in entries if each.config["model"]["label"] == label and each.config["train"]["steps"]]
    return f"{label} untrained" if trained and entry not in trained else str(label)


def _schedule(entry: Entry) -> str:
    config = entry.config
    return "" if config["model"]["name"] in NAIVE else f"{config['recipe']}, {config['budget']}"


def _formatted(specification: str) -> Callable[[float], str]:
    return lambda value: format(value, specification) if math.isfinite(value) else ""


def _grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())
