"""Which cell of a table a finished run fills, judged by its stored config and not by its id.

So runs from an earlier state of the code can be used, as long as their settings are still those of the recipe.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from jointcast.config.compose import Config
from jointcast.config.recipes import sized
from jointcast.reports.cells import Cell, Request, cells_of, composed, full_steps
from jointcast.reports.definitions import TableDefinition
from jointcast.reports.results import Result
from jointcast.store.folder import NAIVE

DATA_KEYS = ("dataset.start", "dataset.end", "dataset.resample", "dataset.aggregate")
DERIVED = ("task.horizon", "task.windows", "task.season")  # a run stores the value that an unset one took
OF_THE_RECIPE = ("task.validation_steps", "task.season")
OF_THE_BUDGET = ("train.steps", "train.checks")


class Match(NamedTuple):
    """`changes` are the run's settings that differ from the recipe's."""

    cell: Cell
    run: Result
    changes: dict[str, Any]


def matches(table: TableDefinition, runs: list[Result]) -> Iterator[Match]:
    """A run with the tuned recipe fills an extra row, unless its model has only one recipe."""
    for cell in cells_of(table, Request(tuned=False)):
        for run in runs:
            if not _is_of(cell, run):
                continue
            filled, changes = cell, _changes(cell, run)
            if changes and run.config["recipe"] == "tuned":
                filled = tuned_cell(cell)
                changes = _changes(filled, run)
            series, steps = run.record["data"]["series"], run.config["train"]["steps"]
            yield Match(replace(filled, steps=steps, full_steps=full_steps(filled, series)), run, changes)


def tuned_cell(cell: Cell) -> Cell:
    return replace(cell, row=cell.row.as_tuned(), settings=cell.settings | {"recipe": "tuned"})


def _is_of(cell: Cell, run: Result) -> bool:
    """Whether the run puts the cell's question to the cell's model."""
    data, label = run.record["data"], cell.settings.get("model.label", cell.row.model)
    if (data["name"], run.config["model"]["label"]) != (cell.column.dataset, label) or data["flags"]:
        return False
    asked = (key for key in _differing(cell, run) if key not in OF_THE_RECIPE)
    return not any(key.startswith("task.") or key in (*DATA_KEYS, *cell.row.varied.split()) for key in asked)


def _changes(cell: Cell, run: Result) -> dict[str, Any]:
    differing = _differing(cell, run)
    return {
        key: value for key, value in differing.items() if key not in OF_THE_BUDGET and not key.startswith("dataset.")
    }


def _differing(cell: Cell, run: Result) -> dict[str, Any]:
    """The run's values where the cell would have others. A key that the run lacks was added later, and is off."""
    settings = cell.settings | {"budget": run.config["budget"]}
    config = composed(*(f"{key}={value}" for key, value in settings.items()))
    wanted, found = _flat(sized(config, run.record["data"]["series"])), _flat(run.config)
    return {
        key: found.get(key)
        for key, value in wanted.items()
        if (found[key] != value if key in found else value) and not (key in DERIVED and value is None)
    }


def _flat(config: Config) -> dict[str, Any]:
    groups = ("dataset", "task", "model", "train")
    flat = {f"{group}.{key}": value for group in groups for key, value in config[group].items()}
    flat["refit"] = bool(config.get("refit")) and config["model"]["name"] not in NAIVE  # these have nothing to learn
    return flat | {key: config[key] for key in ("samples", "coupling")}
