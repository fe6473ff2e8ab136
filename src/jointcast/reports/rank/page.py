"""The leaderboards as one HTML page that needs no other file and no network."""

import base64
import hashlib
import os
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from jointcast.reports.rank import plots
from jointcast.reports.rank.boards import Board
from jointcast.reports.rank.entries import BoardEntry
from jointcast.reports.rank.gaps import Gaps
from jointcast.reports.rank.overall import Overall
from jointcast.tracking.addresses import run_page

SIGNATURE = b"<title>jointcast report</title>"


def page(
    rankings: list[Overall], boards: dict[Board, Gaps | None], legend: list[str], mlflow_address: str, folder: Path
) -> str:
    """`folder` is where the page will lie, so that its links to run folders move with it."""
    sections = [
        _section(each) | {"links": [], "gaps": None, "forecasts": [], "pictures": plots.draw_overall(each)}
        for each in rankings
    ]
    for board, gaps in boards.items():
        links = [_links(entry, mlflow_address, folder) for entry in board.entries]
        drawn = {"forecasts": plots.draw_forecasts(board), "pictures": plots.draw_board(board)}
        sections.append(_section(board) | {"links": links, "gaps": gaps and gaps.for_page()} | drawn)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    template, script = (
        files("jointcast.reports.rank").joinpath(name).read_text(encoding="utf-8") for name in ("page.html", "gaps.js")
    )
    digest = hashlib.sha256(script.encode()).digest()  # the page's policy lets no other script run
    return environment.from_string(template).render(sections=sections, legend=legend, script=script, digest=digest)


def _section(table: Overall | Board) -> dict[str, Any]:
    header, *rows = zip(*(column for group in table.columns() for column in group), strict=True)
    return {"title": table.title, "header": header, "rows": rows, "notes": table.notes()}


def _links(entry: BoardEntry, mlflow_address: str, start: Path) -> list[dict[int, str]]:
    """By seed: to the runs' pages in MLflow, and to their folders."""
    runs = sorted(entry.runs.items())
    pages = {
        seed: run_page(mlflow_address, run.logged.experiment_id, run.logged.id) for seed, run in runs if run.logged
    }
    return [pages, {seed: _relative(run.folder.path, start) for seed, run in runs if run.folder}]


def _relative(path: Path, start: Path) -> str:
    try:
        return quote(os.fsencode(Path(os.path.relpath(path, start.resolve())).as_posix())) + "/"
    except ValueError:  # on another drive
        return path.as_uri()
