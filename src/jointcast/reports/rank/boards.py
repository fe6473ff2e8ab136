"""Finished runs, ranked. A board holds the runs that answer one question."""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed
from jointcast.errors import UserError, unknown
from jointcast.reports.metrics import ideal, mean_and_spread, paired_over_seeds
from jointcast.reports.migrations import target_fingerprints
from jointcast.reports.rank.conditions import differences
from jointcast.reports.rank.entries import BoardEntry, entries_of
from jointcast.reports.rank.variants import grouped, schedule_of
from jointcast.reports.render import formatted, number, plus_minus, starred
from jointcast.reports.results import Result
from jointcast.scores.significance import Verdict, diebold_mariano, holm
from jointcast.tracking.labels import question_words


@dataclass(frozen=True, eq=False)
class Board:
    """Entries from best to worst by `metric`. Each is tested against the `baseline`."""

    entries: list[BoardEntry]
    baseline: BoardEntry
    metric: str
    title: str

    @property
    def example(self) -> Result:
        return next(iter(self.baseline.runs.values()))

    @property
    def runs(self) -> list[Result]:
        return [run for entry in self.entries for run in entry.runs.values()]

    @property
    def reference(self) -> str:
        return self.example.record["reference"]["model"]

    @cached_property
    def reference_score(self) -> float:
        """One figure for the whole board: the mean over its seeds."""
        same = (run for run in self.runs if run.record["reference"]["model"] == self.reference)
        scores = {run.config["seed"]: run.reference[self.metric] for run in same if self.metric in run.reference}
        return mean_and_spread(scores.values())[0]

    @property
    def skill_base(self) -> float:
        """What skill is a share of: the reference's score. NaN unless that is above 0 and lower is better."""
        return self.reference_score if self.reference_score > 0 and ideal(self.metric) is None else math.nan

    @cached_property
    def cutoffs(self) -> pd.Index | None:
        """Those of the test windows. None if no run's folder is on this machine."""
        for folder in filter(None, (run.folder for run in self.runs)):
            with suppress(UserError):
                return folder.backtest().stamps.all_cutoffs
        return None

    def skills(self, entry: BoardEntry) -> list[float]:
        return [1 - score / self.skill_base for score in entry.values(self.metric)]

    def over_seeds(self, entry: BoardEntry) -> Verdict:
        return paired_over_seeds(entry.seed_losses(self.metric), self.baseline.seed_losses(self.metric))

    def over_windows(self, entry: BoardEntry) -> Verdict:
        first, second = entry.losses("per_window", self.metric).align(self.baseline.losses("per_window", self.metric))
        if first.isna().all() or second.isna().all():
            return Verdict(why="not logged")
        stride = int(np.diff(first.index).min()) if len(first) > 1 else 1
        overlap = (self.example.config["task"]["horizon"] - 1) // stride
        return diebold_mariano(first.to_numpy(), second.to_numpy(), overlap)

    @cached_property
    def tests(self) -> dict[str, list[Verdict]]:
        """Each test's verdict on each entry, corrected by Holm's method for the number of entries."""

        def verdict(entry: BoardEntry, test: Callable[[BoardEntry], Verdict]) -> Verdict:
            if math.isnan(entry.loss(self.metric)):
                return Verdict(why="no score")
            return Verdict(why="baseline") if entry is self.baseline else test(entry)

        tests = {"p seeds": self.over_seeds, "p windows": self.over_windows}
        return {name: holm([verdict(entry, test) for entry in self.entries]) for name, test in tests.items()}

    def columns(self) -> list[list[list[str]]]:
        """The table's columns, in groups that are never split, with the names first. Each starts with its header."""

        def column(header: str, text: Callable[[BoardEntry], str]) -> list[str]:
            return [header, *map(text, self.entries)]

        def score(metric: str) -> list[str]:
            return column(metric, lambda entry: plus_minus(*mean_and_spread(entry.values(metric))))

        def mean(header: str, metric: str, specification: str) -> list[str]:
            return column(header, lambda entry: formatted(entry.mean(metric), specification))

        skill = column("skill", lambda entry: formatted(mean_and_spread(self.skills(entry))[0], "+.1%"))
        return [
            [column("model", lambda entry: entry.name)],
            [score(self.metric), skill, column("seeds", lambda entry: str(len(entry.runs)))],
            [[name, *map(starred, verdicts)] for name, verdicts in self.tests.items()],
            [score(name) for name in ("crps", "crps_sum") if name != self.metric],
            [mean("covered", "coverage_90", ".2f"), mean("totals covered", "coverage_sum_90", ".2f")],
            [
                column("recipe, budget", lambda each: schedule_of(each.config)),
                column("coupling", lambda each: each.config["coupling"]),
            ],
            [mean("train", "train_seconds", ",.1f"), mean("sample", "sample_seconds", ",.1f")],
        ]

    def notes(self) -> list[str]:
        data, config = self.example.record["data"], self.example.config
        start = f"row {self.example.per_window.index[0]:,}" if self.cutoffs is None else f"the cutoff {self.cutoffs[0]}"
        lacking = [entry.name for entry in self.entries if math.isnan(entry.loss(self.metric))]
        notes = [
            f"Ranked and tested by {self.metric}. {data['series']:,} series and {data['steps']:,} steps, fingerprint "
            f"{data['fingerprint']}; tested from {start}. The naive reference is {self.reference} with season "
            f"{config['task']['season']}, and its {self.metric} is {number(self.reference_score) or 'undefined'}.",
            *self._input_notes(),
            *(f"{entry.name} is {entry.search}." for entry in self.entries if entry.search),
            *(f"The rows differ in {kind}: {how}." for kind, how in differences(self.entries).items()),
            *(
                f"{entry.name} leaves out {counted(entry.replaced, 'earlier run')} of the same name, but of "
                "other forecasts, code or callbacks. Another label gives a run a row of its own."
                for entry in self.entries
                if entry.replaced
            ),
        ]
        if lacking:
            notes.append(f"Not ranked, for want of {self.metric}: {listed(lacking)}.")
        return notes + [f"Flagged data: {flag}." for flag in data["flags"]]

    def _input_notes(self) -> list[str]:
        """Notes on which entries had which inputs. None if all had the same."""
        alike = grouped(self.entries, lambda entry: tuple(entry.inputs.items()))
        return [
            f"Given {' '.join(map('='.join, entries[0].inputs.items())) or 'no inputs'}: "
            f"{listed((entry.name for entry in entries), 20)}."
            for entries in alike
            if len(alike) > 1
        ]


def boards(results: list[Result], metric: str = "crps", against: str | None = None) -> list[Board]:
    """The baseline is the row `against`, or that model's best, where a board has one. Else it is the best of all."""
    if metric not in (logged := {name for run in results for name in run.metrics}):
        raise unknown("metric among the finished runs:", metric, sorted(logged))
    questions, made = entries_of(_by_question(results)), []
    names = {name for entries in questions for entry in entries for name in (entry.model, entry.name)}
    if against is not None and against not in names:
        raise unknown("model among the finished runs:", against, sorted(names))
    for entries in questions:
        entries.sort(key=lambda entry: (np.nan_to_num(entry.loss(metric), nan=np.inf), entry.name))
        baseline = next((entry for entry in entries if entry.is_called(against)), entries[0])
        made.append(Board(entries, baseline, metric, _title([baseline, *entries])))
    by_title = grouped(made, lambda board: board.title)
    titled = (board for same_title in by_title for board in _with_distinct_titles(same_title))
    return sorted(titled, key=lambda board: _natural_order(board.title))


def _natural_order(title: str) -> str:
    """So that horizon 7 comes before horizon 24."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), title)


def _title(entries: list[BoardEntry]) -> str:
    """The dataset, and the words of the task that all entries share."""
    runs = [next(iter(entry.runs.values())) for entry in entries]
    first, *others = (question_words(run.config, run.record) for run in runs)
    shared = (word for word in first if all(word in each for each in others))
    return f"{runs[0].record['data']['name']}: {', '.join(shared)}"


def _with_distinct_titles(same_title: list[Board]) -> list[Board]:
    """Extend the title that these boards share by each detail that tells more of them apart."""
    details, titles = [_title_details(board.example) for board in same_title], [board.title for board in same_title]
    for column in zip(*details, strict=True):
        longer = [f"{title}, {detail}" if detail else title for title, detail in zip(titles, column, strict=True)]
        titles = longer if len(set(longer)) > len(set(titles)) else titles
    return [replace(board, title=title) for board, title in zip(same_title, titles, strict=True)]


def _title_details(run: Result) -> list[str]:
    """The most readable first."""
    path, task, origins = run.config["dataset"].get("path"), run.config["task"], run.per_window.index
    return [
        *([f"from {PurePath(*PurePath(path).parts[-2:])}", f"from {path}"] if path else ["", ""]),
        f"data {run.record['data']['fingerprint'][:8]}",
        f"season {task['season']}",
        f"tested from row {origins[0]:,}",
        *(f"{key}={task[key]}" for key in ("stride", "target", "known")),
    ]


def _by_question(results: list[Result]) -> list[list[Result]]:
    """The runs whose scores compare. The inputs, the refits and where training ends are a model's own choice."""
    targets = target_fingerprints(results)

    def question(run: Result) -> str:
        task = run.config["task"]
        kind = [*(task[key] for key in ("name", "horizon", "season", "nowcast")), float(task["hide_inputs"])]
        return json.dumps([targets[run], kind, run.record["split"]["windows"], run.per_window.index[:2].tolist()])

    return grouped(results, question)
