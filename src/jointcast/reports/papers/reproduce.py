"""One table from its definition to its files: plan, run, lay out, write and log."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jointcast._internal.registry import registered_metrics
from jointcast._internal.wording import counted
from jointcast.errors import unknown
from jointcast.reports.cells import Cell, Request, cells_of
from jointcast.reports.cost import cost
from jointcast.reports.definitions import TableDefinition
from jointcast.reports.fill import look_up, run_missing
from jointcast.reports.papers import bessel, comparison, latex, plots
from jointcast.reports.render import Block, as_latex, as_markdown
from jointcast.reports.save import Destination, save_table
from jointcast.scores.scorecard import Scorecard

log = logging.getLogger(__name__)

BEYOND_SCORECARD = ("val_crps", "train_seconds", "sample_seconds", "seconds_per_100_steps", "p_value")
FIELDS = (
    *("dataset", "case", "method", "task", "metric", "kind", "value", "spread"),
    *("seeds", "recipe", "budget", "coupling", "source", "comparable", "note"),
    *("verdict", "steps", "full_steps"),
)


class Reproduction(NamedTuple):
    name: str
    blocks: list[Block]
    records: list[comparison.Record]
    picture: bytes | None = None
    failed: bool = False
    latex: str = ""
    runs: Sequence[Path] = ()


def plan(table: TableDefinition, request: Request, launcher: Sequence[str] = ()) -> Block:
    """What `reproduce` would do. Nothing is downloaded or written, and only a few steps are trained."""
    if table.computed:
        return Block(table.heading, [], ["It takes seconds, and no data or training."])
    cells = _cells(table, request, launcher, download=False, timed=True)
    rows = [["column", "row", "task", "steps", "seeds finished", "seeds to run"]]
    for cell in cells:
        finished, to_run = str(list(cell.folders)), cell.state or str(cell.missing)
        rows.append([str(cell.column), cell.row.label, cell.task, f"{cell.steps:,}", finished, to_run])
    notes = dict.fromkeys(cell.note for cell in cells if cell.note)
    return Block(table.heading, [rows], [*notes, _price(table, cells)])


def reproduce(
    table: TableDefinition, request: Request, output_dir: str, launcher: Sequence[str] = (), run: bool = True
) -> Reproduction:
    """Without `run`, only from the runs that have finished."""
    if table.computed:
        grid = bessel.bounds()
        return Reproduction(table.name, *bessel.compared(table, grid), plots.draw_bounds(table, grid))
    timed = run and (table.settings | request.settings).get("budget") != "smoke"  # else it would double the work
    cells = _cells(table, request, launcher, download=run, timed=timed)
    if run:
        log.info("%s", _price(table, cells, timed))
        run_missing(cells, output_dir, launcher)
    return Reproduction(
        "-".join([table.name, *(cells[0].settings[key] for key in ("recipe", "budget"))]),
        comparison.blocks(table, request, cells),
        comparison.records(table, request, cells),
        plots.draw(table, cells),
        any(cell.state == "failed" for cell in cells),
        latex.paper_table(table, request, cells),
        [folder for cell in cells for folder in cell.folders.values()],
    )


def save(result: Reproduction, to: Destination) -> list[Path]:
    counts = dict.fromkeys(("seeds", "steps", "full_steps"), "Int64")
    frame, tex = pd.DataFrame(result.records, columns=FIELDS).astype(counts), result.latex or as_latex(result.blocks)
    return save_table(result.name, frame, as_markdown(result.blocks), tex, result.picture, result.runs, to)


def _cells(
    table: TableDefinition, request: Request, launcher: Sequence[str], download: bool, timed: bool
) -> list[Cell]:
    known = [*Scorecard(np.ones((1, 1, 1))).metrics(np.ones(1)), *BEYOND_SCORECARD, *registered_metrics()]
    for metric in table.metrics:
        if metric not in known:
            raise unknown("metric", metric, known)
    cells = cells_of(table, request)
    look_up(cells, download, elsewhere=bool(launcher), timed=timed)
    return cells


def _price(table: TableDefinition, cells: list[Cell], timed: bool = True) -> str:
    finished, missing = sum(len(cell.folders) for cell in cells), sum(len(cell.missing) for cell in cells)
    price = f", {cost(table, cells)}" if missing and timed else ""
    return f"With {comparison.schedule(cells)}: {counted(finished, 'run')} finished and {missing:,} to go{price}."
