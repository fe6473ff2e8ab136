"""The cells that a command asks of a table, and the settings of their runs."""

import functools
import math
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from jointcast.config.compose import Config, compose
from jointcast.config.recipes import sized
from jointcast.errors import require, unknown
from jointcast.reports.definitions import Column, Row, TableDefinition, require_shareable, task_of
from jointcast.store.folder import NAIVE

if TYPE_CHECKING:  # the listing of the tables should not wait for these
    import pandas as pd

    from jointcast.sweeps.search import Choice, Study
    from jointcast.sweeps.space import Axis

DEFAULTS = {"recipe": "paper", "budget": "full"}


@dataclass(frozen=True)
class Request:
    """What the command line narrows or changes. None leaves it as the table has it."""

    datasets: list[str] | None = None
    cases: list[str] | None = None
    models: list[str] | None = None
    seeds: list[int] | None = None
    settings: dict[str, str] = field(default_factory=dict)
    tuned: bool = True
    trials: int | None = None


@dataclass
class Cell:
    """One row in one column, with a run for each seed.

    Attributes:
        defaults: Its settings as the table has them, before the command line's.
        tune, own_tune: What its table and its row ask to tune, less what is set. `space` has what its model takes.
        study, choice: The search in that space, and its result. The `chosen` values then join its settings.
        state: Why it is not full: `no data`, `not applicable`, `failed` or `left out`. `note` has the details.
        downloaded: False for a benchmark whose file is yet to be fetched.
        run_names: By seed, the runs that belong in it, whether or not they have finished.
        coupling, experiment: Those settings of its runs.
        aids: Those of its network, as `aids_of` gives them.
        steps: The optimiser steps of each run.
        full_steps: Those of the schedule that its published figures call for; 0 if they call for none.
        seconds: What its missing runs will take, if that was timed.
        series, flags: The number of series in its data, and what is unexpected about that data.
        scores: By seed, those of its finished runs. `per_step` has them by step, and `folders` the local runs.
    """

    column: Column
    row: Row
    settings: dict[str, str]
    seeds: list[int]
    defaults: dict[str, str] = field(default_factory=dict)
    tune: dict[str, str] = field(default_factory=dict)
    own_tune: dict[str, str] = field(default_factory=dict)
    space: "list[Axis]" = field(default_factory=list)
    study: "Study | None" = None
    choice: "Choice | None" = None
    chosen: dict[str, str] = field(default_factory=dict)
    state: str = ""
    note: str = ""
    downloaded: bool = True
    run_names: dict[int, tuple[str, str, str]] = field(default_factory=dict)
    coupling: str = ""
    experiment: str | None = None
    aids: dict[str, str] | None = None
    steps: int = 0
    full_steps: int = 0
    seconds: float | None = None
    series: int = 0
    flags: tuple[str, ...] = ()
    scores: dict[int, dict[str, float]] = field(default_factory=dict)
    per_step: "dict[int, pd.DataFrame]" = field(default_factory=dict)
    folders: dict[int, Path] = field(default_factory=dict)
    _configs: dict[tuple[str, ...], Config] = field(default_factory=dict, repr=False)

    @property
    def missing(self) -> list[int]:
        return [] if self.state else [seed for seed in self.seeds if seed not in self.scores]

    @property
    def trials_left(self) -> int:
        return self.study.trials_left if self.study and not (self.choice or self.state) else 0

    @property
    def task(self) -> str:
        return task_of(self.settings)

    @property
    def undertrained(self) -> bool:
        """Whether it trains too little to be held against a published figure."""
        if self.full_steps:
            return self.steps < self.full_steps
        return self.steps > 0 and self.settings["budget"] == "smoke"

    def job(self, seed: int) -> list[str]:
        return [*(f"{key}={value}" for key, value in self.settings.items()), f"seed={seed}"]

    def config(self, seed: int) -> Config:
        """Composed once, so it must not be changed."""
        if (job := tuple(self.job(seed))) not in self._configs:
            self._configs[job] = compose(job)
        return self._configs[job]

    def by_seed(self, metric: str) -> dict[int, float]:
        return {seed: scores.get(metric, math.nan) for seed, scores in self.scores.items()}


def cells_of(table: TableDefinition, request: Request) -> list[Cell]:
    """Column by column. The naive rows come last, and take no `model.` or `train.` settings but their own."""
    _check(table, request)
    seeds = list(dict.fromkeys(request.seeds or range(table.seeds)))
    cells = []
    for column in _columns(table, request):
        of_column = table.datasets.get(column.dataset, {}) | table.cases.get(column.case, {})
        timed = {"trainer.pack": "1"} if {"train_seconds", "seconds_per_100_steps"} & set(table.metrics) else {}
        shared = {"dataset": column.dataset} | DEFAULTS | timed | table.settings | of_column
        rows = _rows(table, column, request.models)
        if request.tuned and (shared | request.settings)["recipe"] == "paper":
            rows = list(_with_tuned(rows, table.tuned))
        for row in rows:
            defaults = _without(_taken_by(row, shared) | row.settings, ["output_dir"])  # that is the command's
            settings = defaults | _taken_by(row, request.settings) | ({"recipe": "tuned"} if row.tuned else {})
            own = table.rows[row.method].tune if row.method in table.rows else {}
            tune = _without(_taken_by(row, table.tune), of_column | row.settings | request.settings | own)
            own = _without(own, row.settings | request.settings)
            cells.append(Cell(column, row, settings, seeds, defaults, tune, own))
    return cells


def _columns(table: TableDefinition, request: Request) -> Iterator[Column]:
    """A dataset that has none of the requested cases is left out, unless it was requested too."""
    for dataset in dict.fromkeys(request.datasets or table.datasets):
        own = table.cases_on(dataset)
        cases = [case for case in request.cases or own if case in own]
        if request.datasets and request.cases and not cases:
            cases = request.cases
        yield from (Column(dataset, case) for case in dict.fromkeys(cases))


def _taken_by(row: Row, settings: dict[str, str]) -> dict[str, str]:
    if row.model not in NAIVE:
        return settings
    taken = (key for key in settings if key in row.settings or not (is_hyperparameter(key) or key == "init"))
    return {key: settings[key] for key in taken}


def _without(settings: dict[str, str], keys: Iterable[str]) -> dict[str, str]:
    plain = {key.lstrip("+") for key in keys}
    return {key: value for key, value in settings.items() if key.lstrip("+") not in plain}


def _with_tuned(rows: list[Row], methods: Container[str]) -> Iterator[Row]:
    """Each of the `methods` is followed by its tuned row."""
    for row in rows:
        yield row
        if row.method in methods:
            yield row.as_tuned()


def full_steps(cell: Cell, series: int) -> int:
    """The steps of the table's own schedule. No figure was published for a tuned row, so it has none to meet."""
    if cell.row.tuned or cell.settings["recipe"] != cell.defaults["recipe"] or "train.steps" in cell.chosen:
        return 0
    return steps_of(cell.defaults, series)


def steps_of(settings: dict[str, str], series: int) -> int:
    return int(sized(composed(*(f"{key}={value}" for key, value in settings.items())), series)["train"]["steps"])


@functools.lru_cache(maxsize=1024)
def composed(*arguments: str) -> Config:
    """The config of these settings. It is cached, so it must not be changed."""
    return compose(arguments)


def _rows(table: TableDefinition, column: Column, models: list[str] | None) -> list[Row]:
    """A model that the table does not have gets a row of its own."""
    own = {method: settings for method, settings in table.methods(*column).items() if "model" in settings}
    naive = NAIVE if table.naive else [model for model in NAIVE if model in (models or ())]
    if models is not None:
        present = {settings["model"] for settings in own.values()}
        own = {method: each for method, each in own.items() if each["model"] in models or method in table.references}
        own |= {model: {"model": model} for model in models if model not in (*present, *NAIVE)}
    rows = table.varied(own)
    return rows + [Row(model, {"model": model}) for model in naive if all(row.model != model for row in rows)]


def is_hyperparameter(key: str) -> bool:
    return key.lstrip("+").startswith(("model.", "train."))


def _check(table: TableDefinition, request: Request) -> None:
    for case in request.cases or []:
        require(table.cases, f"{table.name} has no cases to choose among. Leave cases= out.")
        if case not in table.cases:
            raise unknown("case", case, table.cases)
    tunes = table.tune or any(row.tune for row in table.rows.values())
    require(tunes or not request.trials, f"{table.name} tunes nothing. Leave trials= out, or give the table a tune.")
    for key in request.settings:
        require_shareable(key)
        require(key not in table.vary, f"{table.name} varies {key}. For other values, copy its YAML file.")
        require(
            all(key not in settings for settings in table.cases.values()),
            f"The cases of {table.name} set {key}. Choose among them with cases=[{','.join(table.cases)}].",
        )
    require(
        "dataset.path" not in request.settings or len(request.datasets or table.datasets) == 1,
        "dataset.path is the file of one dataset. Name that one with datasets=[NAME].",
    )
