"""A paper's table or a user's, from its definition to its figures."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jointcast._internal.registry import registered_metrics
from jointcast._internal.wording import counted
from jointcast.errors import require, unknown
from jointcast.reports.cells import Cell, Request, cells_of, full_steps
from jointcast.reports.cost import cost, time_missing
from jointcast.reports.definitions import TableDefinition
from jointcast.reports.fill import look_up, read_configs, run_missing, take_choices, take_results, tune_missing
from jointcast.reports.papers import bessel, comparison, latex, plots
from jointcast.reports.render import Block
from jointcast.reports.save import FilledTable
from jointcast.scores.scorecard import BESIDE_SCORES, Scorecard
from jointcast.sweeps.launch import Launcher

log = logging.getLogger(__name__)

BEYOND_SCORECARD = (*BESIDE_SCORES, "seconds_per_100_steps", "p_value")
FIELDS = (
    *("dataset", "case", "method", "task", "metric", "kind", "value", "spread"),
    *("seeds", "recipe", "budget", "coupling", "source", "comparable", "note"),
    *("verdict", "steps", "full_steps", "aids", "trials", "chosen"),
)


def plan(table: TableDefinition, request: Request, output_dir: Path, launcher: Sequence[str] = ()) -> list[Block]:
    """What `reproduce` would do. Nothing is downloaded or written, and only a few steps are trained."""
    if table.computed:
        return [Block(table.heading, [], ["It takes seconds, and no data or training."])]
    cells = _cells(table, request, output_dir, Launcher.named(launcher), download=False, strict=True)
    rows = [["column", "row", "task", "steps", "seeds finished", "seeds to run", "tunes"]]
    for cell in cells:
        finished, to_run = str(list(cell.scores)), cell.state or str(cell.missing)
        rows.append([str(cell.column), cell.row.label, cell.task, f"{cell.steps:,}", finished, to_run])
        rows[-1].append(" ".join(axis.key for axis in cell.space))
    if not any(cell.space for cell in cells):
        rows = [row[:-1] for row in rows]
    notes = dict.fromkeys(cell.note for cell in cells if cell.note)
    return [Block(table.heading, [rows], [*notes, _progress(table, cells, timed=True)])]


def reproduce(
    table: TableDefinition, request: Request, output_dir: Path, launcher: Sequence[str] = (), run: bool = True
) -> FilledTable:
    """Without `run`, only from the runs that have finished."""
    if table.computed:
        grid = bessel.bounds()
        blocks, records = bessel.compared(table, grid)
        return FilledTable(table.name, blocks, _frame(records), pictures={"": plots.draw_bounds(table, grid)})
    where = Launcher.named(launcher)
    cells = _cells(table, request, output_dir, where, download=run, strict=run)
    if run:
        smoke = (table.settings | request.settings).get("budget") == "smoke"  # timing it would double the work
        log.info("%s", _progress(table, cells, timed=not smoke))
        tune_missing(cells, where)
        take_results([cell for cell in cells if cell.choice], output_dir, need_folders=bool(table.figure))
        run_missing(cells, output_dir, where, need_folders=bool(table.figure))
    for cell in cells:
        cell.full_steps = full_steps(cell, cell.series) if cell.scores else 0
    return FilledTable(
        "-".join([table.name, *(cells[0].settings[key] for key in ("recipe", "budget"))]),
        comparison.blocks(table, request, cells),
        _frame(comparison.records(table, request, cells)),
        cells,
        plots.pictures(table, cells),
        latex.paper_table(table, request, cells),
    )


def _cells(
    table: TableDefinition, request: Request, output_dir: Path, launcher: Launcher, download: bool, strict: bool
) -> list[Cell]:
    """With what has finished before. If `strict`, any mistake in the table is an error now, before its first run."""
    cells = cells_of(table, request)
    read_configs(cells)
    known = [*Scorecard(np.ones((1, 1, 1))).metrics(np.ones(1)), *BEYOND_SCORECARD, *registered_metrics()]
    for metric in table.metrics:  # only now, since the table's settings may load a plugin's
        if metric not in known:
            raise unknown("metric", metric, known)
    asked = {key.lstrip("+") for cell in cells for key in cell.tune} if request.models is None else set()
    unused = sorted(asked - {axis.key.lstrip("+") for cell in cells for axis in cell.space})
    require(not unused, f"The table tunes {', '.join(unused)}, which none of its models has.")
    look_up(cells, download, launcher.on_slurm, strict, request.trials or table.trials)
    take_choices(cells, output_dir, launcher.on_slurm)
    take_results(cells, output_dir, need_folders=bool(table.figure))
    return cells


def _progress(table: TableDefinition, cells: list[Cell], timed: bool) -> str:
    """How many runs are left, and if `timed`, what they will cost."""
    finished, missing = sum(len(cell.scores) for cell in cells), sum(len(cell.missing) for cell in cells)
    text = f"With {comparison.schedule(cells)}: {counted(finished, 'run')} finished and {missing:,} to go"
    if trials := sum(cell.trials_left for cell in cells):
        text += f", after {counted(trials, 'trial')}"
    if not (missing and timed):
        return f"{text}."
    time_missing(cells)
    return f"{text}, {cost(table, cells)}."


def _frame(records: list[comparison.Record]) -> pd.DataFrame:
    return pd.DataFrame(records, columns=FIELDS).astype(
        dict.fromkeys(("seeds", "steps", "full_steps", "trials"), "Int64")
    )
