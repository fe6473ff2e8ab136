"""A filled table in all of its forms, and writing those to files and to MLflow."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jointcast._internal.files import replacing, write_text
from jointcast._internal.outputs import guarded, is_signed
from jointcast.io.export import write_table
from jointcast.plots.canvas import PNG_SIGNATURE
from jointcast.reports.cells import Cell
from jointcast.reports.render import Block, as_latex, as_markdown
from jointcast.store.folder import RunFolder
from jointcast.tracking.tables import log_table


class FilledTable(NamedTuple):
    """A paper's table, a user's, or a public leaderboard.

    Attributes:
        name: That of its files.
        blocks: What is printed. They also make the Markdown, and the LaTeX unless `latex` is given.
        frame: The content of its CSV file.
        level: That of every heading in the Markdown, if the first is no title.
    """

    name: str
    blocks: list[Block]
    frame: pd.DataFrame
    cells: Sequence[Cell] = ()
    picture: bytes | None = None
    latex: str = ""
    level: int = 0


def save(table: FilledTable, folder: Path, output_dir: Path, experiment: str | None, log_picture: bool) -> list[Path]:
    """Write its files into `folder`, log them to the store of `output_dir`, and return their paths.

    The user named only the folder. So files there are replaced only if the CSV among them has this table's header.
    """
    md, csv, tex, png = (folder / f"{table.name}.{ending}" for ending in ("md", "csv", "tex", "png"))
    paths = [md, csv, tex, png] if table.picture else [md, csv, tex]
    header = ",".join(table.frame.columns[:4]).encode()
    runs = [run for cell in table.cells for run in cell.folders.values()]
    inputs = [file for run in runs for file in RunFolder(run).inputs()]
    for path in paths:
        guarded(path, inputs, signature=None if is_signed(csv, header) else header)
    write_table(table.frame, csv)
    write_text(md, as_markdown(table.blocks, table.level))
    write_text(tex, table.latex or as_latex(table.blocks))
    if table.picture:
        with replacing(png) as draft:
            draft.write_bytes(table.picture)
    elif is_signed(png, PNG_SIGNATURE):
        png.unlink()  # an earlier one would not match the table
    log_table(output_dir, table.name, table.frame, paths if log_picture else [md, csv, tex], runs, experiment)
    return paths
