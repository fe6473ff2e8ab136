"""`table=leaderboard` from the request to its files: find the data, run, score, write and log."""

import hashlib
import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jointcast.errors import require, unknown
from jointcast.reports.public.catalog import Tasks, tasks_of
from jointcast.reports.public.entries import Entry, run_entries
from jointcast.reports.public.files import files_of, long_file, tasks_folder, where_to_get
from jointcast.reports.public.standings import FIELDS, LEGEND, compared, side_by_side, sources, standings
from jointcast.reports.render import Block, as_latex, as_markdown, as_text, number
from jointcast.reports.save import Destination, save_table

log = logging.getLogger(__name__)


class Board(NamedTuple):
    tasks: Tasks
    entries: list[Entry]


class Result(NamedTuple):
    name: str
    blocks: list[Block]
    lines: pd.DataFrame
    runs: list[Path]
    failed: bool


def board_of(
    names: list[str] | None,
    methods: dict[str, dict[str, str]],
    seeds: list[int],
    data_dir: str | None,
    copies: Path | None,
) -> Board:
    """Every file is checked before anything runs. Files in another layout are rewritten into `copies`, if given."""
    folder = tasks_folder(data_dir)
    every, entries = tasks_of(folder), []
    for name in names or ():
        if name not in every:
            raise unknown("task", name, every)
    tasks = {name: every[name] for name in names or every}
    for name, task in tasks.items():
        files = files_of(name, task, folder)
        file = long_file(name, task, files, copies) if files else None
        state, note = ("not run", "") if file else ("no data", where_to_get(name, task, folder))
        entries += [
            Entry(name, task, method, settings, seed, file, None, state, note)
            for method, settings in methods.items()
            for seed in dict.fromkeys(seeds)
        ]
    return Board(tasks, entries)


def plan(board: Board) -> list[Block]:
    rows = [["task", "leaderboard", "score", "windows", "horizon", "inputs", "file"]]
    files = {entry.name: entry.file for entry in board.entries}
    for name, task in board.tasks.items():
        sizes = (task.windows, task.horizon, len(task.known + task.past + task.static))
        rows.append([name, task.leaderboard, task.metric, *map(str, sizes), str(files[name] or "no data")])
    methods = "; ".join(dict.fromkeys(entry.method for entry in board.entries))
    return [Block("leaderboard", [rows], [f"To run: {methods}."]), *_missing(board)]


def reproduce(board: Board, output_dir: str, launcher: Sequence[str] = (), run: bool = True) -> Result:
    """Without `run`, only from the runs that have finished."""
    possible, measured = [entry for entry in board.entries if entry.file], {}
    require(possible, f"No task's data was found. Name its folder with data_dir=DIR.\n\n{as_text(_missing(board))}")
    for entry in run_entries(possible, output_dir, launcher) if run else possible:
        if not run:
            entry.look_up()
        measured[id(entry)] = score, _ = entry.measured()
        if run and entry.folder:
            log.info("%s on %s: %s %s.", entry.method, entry.name, entry.task.metric, number(score))
    rows = [
        (each.method, each.name, each.seed, each.task.metric, *(measured.get(id(each)) or each.measured()))
        for each in board.entries
    ]
    lines = pd.DataFrame(rows, columns=FIELDS)
    lines["state"] = [None if entry.folder else entry.state for entry in board.entries]
    closing = Block("Notes", [], [LEGEND, sources(board.tasks), *_notes(board)])
    methods = list(lines["method"].unique())
    summary = [side_by_side(lines, board.tasks)] if lines.dropna(subset="score")["method"].nunique() > 1 else []
    return Result(
        _name(methods),
        [*standings(lines, board.tasks), *summary, *_missing(board), closing],
        compared(lines, board.tasks),
        [entry.folder.path for entry in board.entries if entry.folder],
        any(entry.state == "failed" for entry in board.entries),
    )


def save(result: Result, to: Destination) -> list[Path]:
    markdown, tex = as_markdown(result.blocks, level=2), as_latex(result.blocks)
    return save_table(result.name, result.lines, markdown, tex, None, result.runs, to)


def _missing(board: Board) -> list[Block]:
    """A table, since notes are wrapped, and a wrapped command cannot be pasted."""
    rows = [[name, note] for name, note in {each.name: each.note for each in board.entries if not each.file}.items()]
    notes = ["The command hf comes with: pip install huggingface_hub"] * any(how.startswith("hf ") for _, how in rows)
    return [Block("Missing data", [[["task", "how to get it"], *rows]], notes)] if rows else []


def _notes(board: Board) -> list[str]:
    noted = (entry for entry in board.entries if entry.file and entry.note)
    return list(dict.fromkeys(f"{each.method} on {each.name}: {each.note}" for each in noted))


def _name(methods: list[str]) -> str:
    """Other methods get other files."""
    text = "-".join(methods)
    plain = re.sub(r"[^\w-]+", "_", text)[:60]
    return f"leaderboard-{plain}" + f"-{hashlib.sha256(text.encode()).hexdigest()[:6]}" * (plain != text)
