"""A paper's table or a user's, from its definition to its figures."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jointcast._internal.registry import registered_metrics
from jointcast._internal.wording import counted
from jointcast.errors import unknown
from jointcast.reports.cells import Cell, Request, cells_of, full_steps
from jointcast.reports.cost import cost, time_missing
from jointcast.reports.definitions import TableDefinition
from jointcast.reports.fill import look_up, run_missing, take_results
from jointcast.reports.papers import bessel, comparison, latex, plots
from jointcast.reports.render import Block
from jointcast.reports.save import FilledTable
from jointcast.scores.scorecard import Scorecard

log = logging.getLogger(__name__)

BEYOND_SCORECARD = ("val_crps", "train_seconds", "sample_seconds", "seconds_per_100_steps", "p_value")
FIELDS = (
    *("dataset", "case", "method", "task", "metric", "kind", "value", "spread"),
    *("seeds", "recipe", "budget", "coupling", "source", "comparable", "note"),
    *("verdict", "steps", "full_steps"),
)


def plan(table: TableDefinition, request: Request, output_dir: Path, launcher: Sequence[str] = ()) -> list[Block]:
    """What `reproduce` would do. Nothing is downloaded or written, and only a few steps are trained."""
    if table.computed:
        return [Block(table.heading, [], ["It takes seconds, and no data or training."])]
    cells = _cells(table, request, output_dir, launcher, download=False)
    rows = [["column", "row", "task", "steps", "seeds finished", "seeds to run"]]
    for cell in cells:
        finished, to_run = str(list(cell.scores)), cell.state or str(cell.missing)
        rows.append([str(cell.column), cell.row.label, cell.task, f"{cell.steps:,}", finished, to_run])
    notes = dict.fromkeys(cell.note for cell in cells if cell.note)
    return [Block(table.heading, [rows], [*notes, _progress(table, cells, timed=True)])]


def reproduce(
    table: TableDefinition, request: Request, output_dir: Path, launcher: Sequence[str] = (), run: bool = True
) -> FilledTable:
    """Without `run`, only from the runs that have finished."""
    if table.computed:
        grid = bessel.bounds()
        blocks, records = bessel.compared(table, grid)
        return FilledTable(table.name, blocks, _frame(records), picture=plots.draw_bounds(table, grid))
    cells = _cells(table, request, output_dir, launcher, download=run)
    if run:
        smoke = (table.settings | request.settings).get("budget") == "smoke"  # timing it would double the work
        log.info("%s", _progress(table, cells, timed=not smoke))
        run_missing(cells, output_dir, launcher, need_folders=bool(table.figure))
    for cell in cells:
        cell.full_steps = full_steps(cell, cell.series) if cell.scores else 0
    return FilledTable(
        "-".join([table.name, *(cells[0].settings[key] for key in ("recipe", "budget"))]),
        comparison.blocks(table, request, cells),
        _frame(comparison.records(table, request, cells)),
        cells,
        plots.draw(table, cells),
        latex.paper_table(table, request, cells),
    )


def _cells(
    table: TableDefinition, request: Request, output_dir: Path, launcher: Sequence[str], download: bool
) -> list[Cell]:
    known = [*Scorecard(np.ones((1, 1, 1))).metrics(np.ones(1)), *BEYOND_SCORECARD, *registered_metrics()]
    for metric in table.metrics:
        if metric not in known:
            raise unknown("metric", metric, known)
    cells = cells_of(table, request)
    look_up(cells, download, elsewhere=bool(launcher))
    take_results(cells, output_dir, need_folders=bool(table.figure))
    return cells


def _progress(table: TableDefinition, cells: list[Cell], timed: bool) -> str:
    """How many runs are left, and if `timed`, what they will cost."""
    finished, missing = sum(len(cell.scores) for cell in cells), sum(len(cell.missing) for cell in cells)
    text = f"With {comparison.schedule(cells)}: {counted(finished, 'run')} finished and {missing:,} to go"
    if not (missing and timed):
        return f"{text}."
    time_missing(cells)
    return f"{text}, {cost(table, cells)}."


def _frame(records: list[comparison.Record]) -> pd.DataFrame:
    return pd.DataFrame(records, columns=FIELDS).astype(dict.fromkeys(("seeds", "steps", "full_steps"), "Int64"))
