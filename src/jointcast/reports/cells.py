"""The cells that a command asks of a table, and the settings of their runs."""

import functools
import math
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from jointcast.config.compose import Config, compose
from jointcast.config.recipes import sized
from jointcast.errors import require, unknown
from jointcast.reports.definitions import Column, Row, TableDefinition, require_shareable

NAIVE = ("last_value", "random_walk", "seasonal_ensemble")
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


@dataclass
class Cell:
    """One row in one column, with a run for each seed.

    Attributes:
        defaults: Its settings as the table has them, before the command line's.
        state: Why it is not full: `no data`, `not applicable`, `failed` or `left out`. `note` has the details.
        downloaded: False for a benchmark whose file is yet to be fetched.
        run_names: By seed, the runs that belong in it, whether or not they have finished.
        coupling, experiment: Those settings of its runs.
        steps: The optimiser steps of each run.
        full_steps: Those of the schedule that its published figures call for; 0 if they call for none.
        seconds: What its missing runs will take, if that was timed.
        series, flags: The number of series in its data, and what is unexpected about that data.
        scores: By seed, those of its finished runs. `folders` has the ones that are on this machine.
    """

    column: Column
    row: Row
    settings: dict[str, str]
    seeds: list[int]
    defaults: dict[str, str] = field(default_factory=dict)
    state: str = ""
    note: str = ""
    downloaded: bool = True
    run_names: dict[int, tuple[str, str, str]] = field(default_factory=dict)
    coupling: str = ""
    experiment: str | None = None
    steps: int = 0
    full_steps: int = 0
    seconds: float | None = None
    series: int = 0
    flags: tuple[str, ...] = ()
    scores: dict[int, dict[str, float]] = field(default_factory=dict)
    folders: dict[int, Path] = field(default_factory=dict)

    @property
    def missing(self) -> list[int]:
        return [] if self.state else [seed for seed in self.seeds if seed not in self.scores]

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

    def by_seed(self, metric: str) -> dict[int, float]:
        return {seed: scores.get(metric, math.nan) for seed, scores in self.scores.items()}


def task_of(settings: dict[str, str]) -> str:
    return "nowcast" if settings.get("task.nowcast", "").lower() == "true" else "forecast"


def cells_of(table: TableDefinition, request: Request) -> list[Cell]:
    """Column by column. The naive rows come last, and take no `model.` or `train.` settings but their own."""
    _check(table, request)
    seeds = list(dict.fromkeys(request.seeds or range(table.seeds)))
    datasets, cases = dict.fromkeys(request.datasets or table.datasets), request.cases or table.cases or [""]
    cells = []
    for column in (Column(dataset, case) for dataset in datasets for case in dict.fromkeys(cases)):
        shared = {"dataset": column.dataset} | DEFAULTS | table.settings
        shared |= table.datasets.get(column.dataset, {}) | table.cases.get(column.case, {})
        rows = _rows(table, request.models)
        if request.tuned and (shared | request.settings)["recipe"] == "paper":
            rows = list(_with_tuned(rows, table.tuned))
        for row in rows:
            settings = shared | row.settings | request.settings | ({"recipe": "tuned"} if row.tuned else {})
            if row.model in NAIVE:
                kept = (key for key in settings if key in row.settings or not is_hyperparameter(key))
                settings = {key: settings[key] for key in kept}
            cells.append(Cell(column, row, settings, seeds, shared | row.settings))
    return cells


def _with_tuned(rows: list[Row], methods: Container[str]) -> Iterator[Row]:
    """Each of the `methods` is followed by its tuned row."""
    for row in rows:
        yield row
        if row.method in methods:
            yield row.as_tuned()


def full_steps(cell: Cell, series: int) -> int:
    """The steps of the table's own schedule. No figure was published for a tuned row, so it has none to meet."""
    if cell.row.tuned or cell.settings["recipe"] != cell.defaults["recipe"]:
        return 0
    return steps_of(cell.defaults, series)


def steps_of(settings: dict[str, str], series: int) -> int:
    return int(sized(composed(*(f"{key}={value}" for key, value in settings.items())), series)["train"]["steps"])


@functools.lru_cache(maxsize=1024)
def composed(*arguments: str) -> Config:
    """The config of these settings. It is cached, so it must not be changed."""
    return compose(arguments)


def _rows(table: TableDefinition, models: list[str] | None) -> list[Row]:
    """A model that the table does not have gets a row of its own."""
    own = {method: settings for method, settings in table.rows.items() if "model" in settings}
    if models is not None:
        present = {settings["model"] for settings in own.values()}
        own = {method: settings for method, settings in own.items() if settings["model"] in (*models, table.versus)}
        own |= {model: {"model": model} for model in models if model not in (*present, *NAIVE)}
    rows = table.varied(own)
    return rows + [Row(model, {"model": model}) for model in NAIVE if all(row.model != model for row in rows)]


def is_hyperparameter(key: str) -> bool:
    return key.lstrip("+").startswith(("model.", "train."))


def _check(table: TableDefinition, request: Request) -> None:
    for case in request.cases or []:
        require(table.cases, f"{table.name} has no cases to choose among. Leave cases= out.")
        if case not in table.cases:
            raise unknown("case", case, table.cases)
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
