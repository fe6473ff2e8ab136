"""Merge finished runs into results/. `make docs` then shows them.

    python scripts/results.py OUTPUT_DIR ... [--ignore KEY ...] [--state KEY ...] [--version VERSION]

A run is matched to a table's cell by its stored settings, so it may come from `jointcast train` or from other code.
Left out are smoke runs, runs that are short of their paper's schedule, runs on flagged data, and runs that depart from
their recipe, whose keys are printed. Of two runs of one cell and seed, that of the later version stays, then that with
the longer schedule, then the one merged last. To drop a run, delete its line.

A table gets its first lines if `jointcast reproduce` ran it in OUTPUT_DIR, or if it has a run that no other table has.
The leaderboard's lines come from the CSV files that `jointcast reproduce table=leaderboard` left in OUTPUT_DIR/tables.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from docs_pages import leaderboard, measured, papers
from docs_pages.matching import Match, matches

import jointcast
from jointcast._internal.files import replacing
from jointcast.errors import UserError, require
from jointcast.reports.definitions import TableDefinition
from jointcast.reports.papers import plots
from jointcast.reports.results import results_table
from jointcast.store.folder import NAIVE

ROOT = Path(__file__).resolve().parents[1]


def merge(table: TableDefinition, found: list[Match], given: argparse.Namespace) -> None:
    path, taken = given.root / "results" / f"{table.name}.csv", []
    for match in found:
        allowed = (*given.ignore, *given.state)
        faults = [f"{key}={value}" for key, value in match.changes.items() if key not in allowed]
        faults += [f"{match.cell.steps:,} of {match.cell.full_steps:,} steps"] * match.cell.undertrained
        if faults:
            print(f"{table.name}: left out {match.run.folder.path}, which has {' '.join(faults)}")
        else:
            taken.append((measured.line_of(table, match, given.state, given.version), match.run.folder.path))
    if not path.exists() and all(line["method"] in NAIVE for line, _ in taken):
        return
    lines = measured.merged([*measured.read_lines(path), *(line for line, _ in taken)])
    if kept := [(line, folder) for line, folder in taken if line in lines]:
        measured.write_lines(table, lines, path)
        print(f"{table.name}: took {len(kept)} of {len(found)} runs, and now holds {len(lines)}")
        if table.figure:
            redraw(table, lines, kept, given.root / "docs" / "results" / f"{table.name}.png")


def redraw(
    table: TableDefinition, lines: list[measured.Line], kept: list[tuple[measured.Line, Path]], path: Path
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
        with replacing(path) as draft:
            draft.write_bytes(picture["png"])
    elif cells:
        print(f"{table.name}: not drawn. It needs the folders of all its runs, and their fits, in one command.")


def merge_all(given: argparse.Namespace) -> None:
    results = given.root / "results"
    for folder in given.output_dirs:
        require((folder / "runs").is_dir(), f"{folder} is no output_dir: it has no folder runs.")
    runs = [run for folder in given.output_dirs for run in results_table(folder.resolve())["result"]]
    runs = [run for run in runs if run.folder and run.config["budget"] != "smoke"]
    printed = [path for folder in given.output_dirs for path in folder.glob("tables/*.csv")]
    asked = {path.stem for path in results.glob("*.csv")} | {path.stem.partition("-")[0] for path in printed}

    used: set[Path] = set()
    for table in sorted(papers.definitions(results), key=lambda table: table.name not in asked):
        unused = [run for run in runs if run.folder.path not in used and run.config["model"]["name"] not in NAIVE]
        if table.name in asked or any(matches(table, unused)):
            found = list(matches(table, runs))
            merge(table, found, given)
            used |= {match.run.folder.path for match in found}
    if boards := [path for path in printed if path.name.startswith(f"{leaderboard.NAME}-")]:
        count = leaderboard.merge(boards, results, given.version or jointcast.__version__)
        print(f"{leaderboard.NAME}: took {count} lines")
    for run in runs:
        if run.folder.path not in used and not (boards and run.config["dataset"]["name"] == "file"):
            print(f"in no table: {run.folder.path}")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("output_dirs", nargs="+", type=Path)
    parser.add_argument("--ignore", nargs="+", default=[], metavar="KEY", help="differences that change no result")
    parser.add_argument("--state", nargs="+", default=[], metavar="KEY", help="differences to note under the table")
    parser.add_argument(
        "--version", help="the release that the runs stand for, if their code still had an older number"
    )
    parser.add_argument("--root", type=Path, default=ROOT, help="the checkout to write to")
    try:
        merge_all(parser.parse_args(arguments))
    except UserError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
