"""Merge finished runs into results/, and rewrite the blocks of the docs that are made from it.

    python scripts/results.py [OUTPUT_DIR ...] [--ignore KEY ...] [--state KEY ...]

Runs are matched to the cells of the tables that the docs show, by their stored settings. Lines that are already in
results/ stay, unless a run of the same cell and seed has a schedule at least as long. A run that departs from its
recipe in more than the number of steps is left out, and the keys are printed. Smoke runs are left out too.
The leaderboard's lines come from the CSV files that `jointcast reproduce table=leaderboard` left in OUTPUT_DIR/tables.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from docs_tables import leaderboard, measured, pages
from docs_tables.matching import matches

from jointcast._internal.files import replacing, write_text
from jointcast.errors import UserError, require
from jointcast.reports.definitions import TableDefinition
from jointcast.reports.papers import plots
from jointcast.reports.results import Result, results_table

ROOT = Path(__file__).resolve().parents[1]
PAGES = ("README.md", "docs/reproducing.md", "docs/leaderboard.md", "docs/models/README.md")


def merge(
    table: TableDefinition, runs: list[Result], results: Path, ignored: list[str], stated: list[str]
) -> set[Path]:
    """Returns the folders of the runs that belong to the table, whether or not they were taken."""
    path, found, taken = results / f"{table.name}.csv", list(matches(table, runs)), []
    for match in found:
        changes = [f"{key}={value}" for key, value in match.changes.items() if key not in (*ignored, *stated)]
        if changes:
            print(f"{table.name}: left out {match.run.folder.path}, which has {' '.join(changes)}")
        else:
            taken.append((measured.line_of(table, match, stated), match.run.folder.path))
    if taken:
        lines = measured.merged([*measured.read_lines(path), *(line for line, _ in taken)])
        measured.write_lines(table, lines, path)
        kept = [(line, folder) for line, folder in taken if line in lines]
        print(f"{table.name}: took {len(kept)} of {len(found)} runs, and now holds {len(lines)}")
        if table.figure:
            redraw(table, lines, kept, results)
    return {match.run.folder.path for match in found}


def redraw(
    table: TableDefinition, lines: list[measured.Line], kept: list[tuple[measured.Line, Path]], results: Path
) -> None:
    """A figure is drawn from run folders, so it is replaced only when each of its cells has one."""
    cells = []
    for cell in measured.cells_from(table, lines):
        if cell.row.method in table.rows and not cell.row.tuned:
            place = (*cell.column, cell.row.label, cell.settings["recipe"])
            folders = {int(line["seed"]): folder for line, folder in kept if measured.key_of(line)[:-1] == place}
            cells.append(replace(cell, folders={seed: folders[seed] for seed in cell.seeds if seed in folders}))
    picture = plots.draw(table, cells) if all(cell.folders for cell in cells) else None
    if picture:
        with replacing(results / f"{table.name}.png") as draft:
            draft.write_bytes(picture["png"])
    elif cells:
        print(f"{table.name}: not drawn. It needs the folders of all its runs, and their fits, in one command.")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("output_dirs", nargs="*", type=Path)
    parser.add_argument("--ignore", nargs="+", default=[], metavar="KEY", help="differences that change no result")
    parser.add_argument("--state", nargs="+", default=[], metavar="KEY", help="differences to note under the table")
    parser.add_argument("--root", type=Path, default=ROOT, help="the checkout to write to")
    given = parser.parse_args(arguments)
    results, paths = given.root / "results", [given.root / page for page in PAGES if (given.root / page).exists()]
    try:
        for folder in given.output_dirs:
            require((folder / "runs").is_dir(), f"{folder} is no output_dir: it has no folder runs.")
        runs = [run for folder in given.output_dirs for run in results_table(folder.resolve())["result"]]
        runs = [run for run in runs if run.folder and run.config["budget"] != "smoke"]
        tables = {table.name: table for path in paths for table in pages.tables_on(path, results)}
        used = {each for table in tables.values() for each in merge(table, runs, results, given.ignore, given.state)}
        boards = [path for folder in given.output_dirs for path in folder.glob(f"tables/{leaderboard.NAME}-*.csv")]
        if boards:
            print(f"{leaderboard.NAME}: took {leaderboard.merge(boards, results)} lines")
        for run in runs:
            if run.folder.path not in used and not (boards and run.config["dataset"]["name"] == "file"):
                print(f"in no table: {run.folder.path}")
        for path in paths:
            write_text(path, pages.rewritten(path, results))
    except UserError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
