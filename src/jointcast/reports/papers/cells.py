"""The cells that a command asks of a table, the settings of their runs, and what those would cost."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from jointcast.config.compose import compose
from jointcast.errors import require, unknown
from jointcast.reports.papers.definition import Column, Row, Table

NAIVE = ("last_value", "random_walk", "seasonal_ensemble")
DEFAULTS = {"recipe": "paper", "budget": "full"}
RUN_SECONDS = 10  # reading, sampling, scoring and logging
UNITS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


@dataclass(frozen=True)
class Request:
    """What the command line narrows or changes. None leaves it as the table has it."""

    datasets: list[str] | None = None
    cases: list[str] | None = None
    models: list[str] | None = None
    seeds: list[int] | None = None
    settings: dict[str, str] = field(default_factory=dict)


@dataclass
class Cell:
    """One row in one column, with a run for each seed.

    Attributes:
        state: Why it cannot be filled, if so: `no data`, `not applicable` or `failed`. `note` has the details.
        steps: The optimiser steps of each run.
        coupling: The `coupling` of its runs.
        flags: What is unexpected about its data.
        folders: The finished runs, by seed, with their `scores`.
    """

    column: Column
    row: Row
    settings: dict[str, str]
    seeds: list[int]
    state: str = ""
    note: str = ""
    steps: int = 0
    coupling: str = ""
    flags: tuple[str, ...] = ()
    folders: dict[int, Path] = field(default_factory=dict)
    scores: dict[int, dict[str, float]] = field(default_factory=dict)

    @property
    def missing(self) -> list[int]:
        return [] if self.state else [seed for seed in self.seeds if seed not in self.folders]

    @property
    def task(self) -> str:
        return task_of(self.settings)

    def job(self, seed: int) -> list[str]:
        return [*(f"{key}={value}" for key, value in self.settings.items()), f"seed={seed}"]

    def values(self, metric: str) -> list[float]:
        return [scores.get(metric, float("nan")) for scores in self.scores.values()]


def task_of(settings: dict[str, str]) -> str:
    return "nowcast" if settings.get("task.nowcast", "").lower() == "true" else "forecast"


def cells_of(table: Table, request: Request) -> list[Cell]:
    """Column by column. The naive rows come last, and take no `model.` or `train.` settings but their own."""
    _check(table, request)
    seeds = list(dict.fromkeys(request.seeds or range(table.seeds)))
    datasets, cases = dict.fromkeys(request.datasets or table.datasets), request.cases or table.cases or [""]
    cells = []
    for column in (Column(dataset, case) for dataset in datasets for case in dict.fromkeys(cases)):
        shared = {"dataset": column.dataset} | DEFAULTS | table.settings
        shared |= table.datasets.get(column.dataset, {}) | table.cases.get(column.case, {})
        for row in _rows(table, request.models):
            settings = shared | row.settings | request.settings
            if row.model in NAIVE:
                settings = {key: value for key, value in settings.items() if key in row.settings or not _tunes(key)}
            cells.append(Cell(column, row, settings, seeds))
    return cells


def cost(table: Table, cells: Iterable[Cell]) -> str:
    """The time of the missing runs on one CPU core, good to within a few times."""
    seconds = sum(len(cell.missing) * (RUN_SECONDS + cell.steps * table.step_seconds) for cell in cells)
    unit = next((unit for unit, size in UNITS.items() if seconds >= 2 * size), "seconds")
    return f"{float(f'{seconds / UNITS[unit]:.1g}'):,.0f} {unit}"


def whole(table: Table) -> list[Cell]:
    """The table's default cells with their steps, found without reading any data."""
    cells = cells_of(table, Request())
    for cell in cells:
        cell.steps = _full_steps(cell.row.model)
    return cells


@functools.cache
def _full_steps(model: str) -> int:
    return compose([f"model={model}", *(f"{key}={value}" for key, value in DEFAULTS.items())])["train"]["steps"]


def _rows(table: Table, models: list[str] | None) -> list[Row]:
    """A model that the table does not have gets a row of its own."""
    own = {method: settings for method, settings in table.rows.items() if "model" in settings}
    if models is not None:
        present = {settings["model"] for settings in own.values()}
        own = {method: settings for method, settings in own.items() if settings["model"] in (*models, table.versus)}
        own |= {model: {"model": model} for model in models if model not in (*present, *NAIVE)}
    rows = table.varied(own)
    return rows + [Row(model, {"model": model}) for model in NAIVE if all(row.model != model for row in rows)]


def _tunes(key: str) -> bool:
    return key.lstrip("+").startswith(("model.", "train."))


def _check(table: Table, request: Request) -> None:
    for case in request.cases or []:
        require(table.cases, f"{table.name} has no cases to choose among. Leave cases= out.")
        if case not in table.cases:
            raise unknown("case", case, table.cases)
    for key in request.settings:
        require(key not in ("dataset", "model", "seed"), f"A table has several of these. Write {key}s=[a,b].")
        require(key != "run_dir", "The runs of a table cannot share a run_dir. Use output_dir.")
        require(key not in table.vary, f"{table.name} varies {key}. For other values, copy its YAML file.")
        require(
            all(key not in settings for settings in table.cases.values()),
            f"The cases of {table.name} set {key}. Choose among them with cases=[{','.join(table.cases)}].",
        )
    require(
        "dataset.path" not in request.settings or len(request.datasets or table.datasets) == 1,
        "dataset.path is the file of one dataset. Name that one with datasets=[NAME].",
    )
