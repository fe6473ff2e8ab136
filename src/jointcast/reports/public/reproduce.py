"""`table=leaderboard`: its cells filled like any table's, and scored as the public leaderboards do."""

import hashlib
import math
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from jointcast.errors import UserError, require
from jointcast.reports.cells import Cell, Request
from jointcast.reports.fill import look_up, run_missing, take_results
from jointcast.reports.public.catalog import PublicTask
from jointcast.reports.public.definition import PublicTable
from jointcast.reports.public.score import public_score
from jointcast.reports.public.standings import FIELDS, LEGEND, compared, side_by_side, sources, standings
from jointcast.reports.render import Block, as_text
from jointcast.reports.save import FilledTable
from jointcast.sweeps.launch import Launcher


def plan(table: PublicTable, request: Request, output_dir: Path, launcher: Sequence[str] = ()) -> list[Block]:
    """The tasks and their files. Nothing is written."""
    cells = table.cells(request, copies=None)
    rows = [["task", "leaderboard", "score", "windows", "horizon", "inputs", "file"]]
    for name, task in table.tasks.items():
        sizes = (task.windows, task.horizon, len(task.known + task.past + task.static))
        file = next(iter(table.files(name)), "no data")
        rows.append([name, task.leaderboard, task.metric, *map(str, sizes), str(file)])
    return [Block("leaderboard", [rows], [f"To run: {'; '.join(table.methods)}."]), *_missing_data(cells)]


def reproduce(
    table: PublicTable, request: Request, output_dir: Path, launcher: Sequence[str] = (), run: bool = True
) -> FilledTable:
    """Without `run`, only from the runs that have finished."""
    cells = table.cells(request, copies=output_dir / "data")
    with_data, missing_data = [cell for cell in cells if not cell.state], _missing_data(cells)
    require(with_data, f"No task's data was found. Name its folder with data_dir=DIR.\n\n{as_text(missing_data)}")
    where = Launcher.named(launcher)
    look_up(with_data, download=False, elsewhere=where.on_slurm)
    take_results(with_data, output_dir, need_folders=True)
    if run:
        run_missing(with_data, output_dir, where, need_folders=True)

    rows = [_line(table.tasks[cell.column.dataset], cell, seed) for cell in cells for seed in cell.seeds]
    lines = pd.DataFrame(rows, columns=[*FIELDS, "state"])
    blocks = standings(lines, table.tasks)
    if lines.dropna(subset="score")["method"].nunique() > 1:
        blocks.append(side_by_side(lines, table.tasks))
    notes = [f"{cell.row.label} on {cell.column}: {cell.note}" for cell in with_data if cell.note]
    blocks += [*missing_data, Block("Notes", [], [LEGEND, sources(table.tasks), *notes])]
    return FilledTable(_file_name(list(table.methods)), blocks, compared(lines, table.tasks), cells, level=2)


def _line(task: PublicTask, cell: Cell, seed: int) -> tuple[object, ...]:
    """One run's `FIELDS`, and its state if it has no score."""
    about = cell.row.label, cell.column.dataset, seed, task.metric
    if seed in cell.folders:
        try:
            score = public_score(task, cell.folders[seed], cell.job(seed))
            return *about, score, cell.scores[seed]["cpu_seconds"], None
        except UserError as error:
            cell.state, cell.note = "failed", str(error)
    return *about, math.nan, math.nan, cell.state or "not run"


def _missing_data(cells: list[Cell]) -> list[Block]:
    """As a table, since notes are wrapped, and a wrapped command cannot be pasted."""
    cures = {cell.column.dataset: cell.note for cell in cells if cell.state == "no data"}
    if not cures:
        return []
    needs_hf = any(cure.startswith("hf ") for cure in cures.values())
    notes = ["The command hf comes with: pip install huggingface_hub"] if needs_hf else []
    return [Block("Missing data", [[["task", "how to get it"], *map(list, cures.items())]], notes)]


def _file_name(methods: list[str]) -> str:
    """Each choice of methods gets files of its own. A hash stands for the signs that a file's name cannot hold."""
    text = "-".join(methods)
    plain = re.sub(r"[^\w-]+", "_", text)[:60]
    if plain == text:
        return f"leaderboard-{plain}"
    return f"leaderboard-{plain}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"
