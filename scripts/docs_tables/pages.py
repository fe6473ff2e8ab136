"""The blocks of the docs that are made from the measured tables in `results/`.

A block lies between the lines `<!-- results: TABLE [SCORE ...] -->` and `<!-- end results -->`. The table
`leaderboard` takes the name of a method in place of scores, and `ranking` is a report of all models.
"""

import os
import re
from pathlib import Path

from docs_tables import leaderboard, ranking
from docs_tables.measured import cells_from, read_lines
from jointcast.reports.cells import Request
from jointcast.reports.definitions import TableDefinition, load_table
from jointcast.reports.papers.column import FilledColumn, filled_columns, with_crps
from jointcast.reports.render import Block, as_markdown

BLOCK = re.compile(r"^(<!-- results: (.+?) -->\n).*?^(<!-- end results -->)$", re.MULTILINE | re.DOTALL)
HEADLINE = {"manf_main": ("Transformer-MAF", "MANF", "last_value"), "mrn_main": ("MRN-CSG", "Ridge", "last_value")}


def tables_on(page: Path, results: Path) -> list[TableDefinition]:
    names = (match[2].split()[0] for match in BLOCK.finditer(page.read_text(encoding="utf-8")))
    papers = (name for name in names if name not in (leaderboard.NAME, ranking.NAME))
    return [_table(each, results) for name in papers for each in (HEADLINE if name == "headline" else [name])]


def rewritten(page: Path, results: Path) -> str:
    """The page's text with each block as the results now have it."""

    def block(match: re.Match[str]) -> str:
        name, *metrics = match[2].split()
        if name == leaderboard.NAME:
            text = leaderboard.section(" ".join(metrics), results)
        elif name == ranking.NAME:
            text = ranking.section(results)
        else:
            text = _headline(results) if name == "headline" else _section(_table(name, results), metrics, results, page)
        return match[1] + f"\n{text}\n" * bool(text.strip()) + match[3]

    return BLOCK.sub(block, page.read_text(encoding="utf-8"))


def _table(name: str, results: Path) -> TableDefinition:
    """A table that is no paper's is defined beside its results."""
    own = results / f"{name}.yaml"
    return load_table(str(own) if own.exists() else name)


def _columns(table: TableDefinition, results: Path) -> list[FilledColumn]:
    return list(filled_columns(table, Request(), cells_from(table, read_lines(results / f"{table.name}.csv"))))


def _section(table: TableDefinition, metrics: list[str], results: Path, page: Path) -> str:
    columns, picture = _columns(table, results), results / f"{table.name}.png"
    if table.figure:
        link = Path(os.path.relpath(picture, page.parent)).as_posix()
        heading = as_markdown([Block(table.heading, [])], level=3)
        return f"{heading}\n![{table.title}]({link})\n" * picture.exists()
    blocks = []
    for filled in columns:
        labels = [label for label in filled.rows if label in filled.cells]
        figures = [each for metric in with_crps(metrics or table.metrics) for each in filled.figures(labels, metric)]
        rows = [list(row) for row in zip(*filled.names(labels), *figures, strict=True)]
        published = any(column[0] == "published" for column in figures)
        source = f"Published: {table.source}." if published else " ".join(table.notes[:1]) * (not table.published)
        notes = [source, *filled.notes()]
        blocks.append(Block(f"{table.name} on {filled.column}", [rows], [note for note in notes if note]))
    return as_markdown(blocks, level=3)


def _headline(results: Path) -> str:
    """The first score of a few methods, in the first case of each dataset."""
    rows = [["Data", "Method", "Steps", "Seeds", "Score", "Ours", "Published", "Verdict", "CRPS"]]
    for name, methods in HEADLINE.items():
        table = load_table(name)
        metric, case = table.metrics[0], next(iter(table.cases), "")
        for filled in (each for each in _columns(table, results) if each.column.case == case):
            for label in (label for label, row in filled.rows.items() if row.method in methods):
                if label in filled.cells:
                    method = filled.label_with_task(label)
                    about = [str(filled.column), method, filled.steps(label), filled.seeds(label), metric]
                    figures = [filled.text(label, metric), filled.published_figure(label, metric)]
                    crps = filled.text(label, "crps") * (metric == "crps_sum")
                    rows.append([*about, *figures, filled.judgement(label, metric).text, crps])
    return as_markdown([Block("", [rows])]) * (len(rows) > 1)
