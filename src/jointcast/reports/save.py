"""A filled table in all of its forms, and writing those to files and to MLflow."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jointcast._internal.files import replacing, write_text
from jointcast._internal.outputs import guarded, is_signed
from jointcast.io.export import write_table
from jointcast.reports.cells import Cell
from jointcast.reports.picture import SIGNATURES, Picture, is_our_picture
from jointcast.reports.render import Block, as_latex, as_markdown
from jointcast.store.folder import RunFolder
from jointcast.tracking.tables import log_table

log = logging.getLogger(__name__)


class FilledTable(NamedTuple):
    """A paper's table, a user's, or a public leaderboard.

    Attributes:
        name: That of its files.
        blocks: What is printed. They also make the Markdown, and the LaTeX unless `latex` is given.
        frame: The content of its CSV file.
        pictures: By what their files add to its name. None stands for one that it does not have now.
        level: That of every heading in the Markdown, if the first is no title.
    """

    name: str
    blocks: list[Block]
    frame: pd.DataFrame
    cells: Sequence[Cell] = ()
    pictures: Mapping[str, Picture | None] = {}
    latex: str = ""
    level: int = 0


def save(table: FilledTable, folder: Path, output_dir: Path, experiment: str | None, log_picture: bool) -> list[Path]:
    """Write its files into `folder`, log them to the store of `output_dir`, and return their paths.

    The user named only the folder. So files there are replaced only if the CSV among them has this table's header.
    """
    md, csv, tex = paths = [folder / f"{table.name}.{ending}" for ending in ("md", "csv", "tex")]
    header = ",".join(table.frame.columns[:4]).encode()
    runs = [run for cell in table.cells for run in cell.folders.values()]
    inputs = [file for run in runs for file in RunFolder(run).inputs()]
    replaces = is_signed(csv, header)
    for path in paths:
        guarded(path, inputs, signature=None if replaces else header)
    write_table(table.frame, csv)
    write_text(md, as_markdown(table.blocks, table.level))
    write_text(tex, table.latex or as_latex(table.blocks))
    for suffix, picture in table.pictures.items():
        for ending in SIGNATURES:
            path = folder / f"{table.name}{suffix}.{ending}"
            unsigned_ours = replaces and path == csv.with_suffix(".png")  # 0.2.0 did not sign its picture
            if not picture:
                if is_our_picture(path):
                    path.unlink()  # an earlier one would not match the table
            elif path.exists() and not (unsigned_ours or is_our_picture(path)):
                log.warning("%s is not a figure of jointcast's, and is left as it is. Move it to get the figure.", path)
            else:
                with replacing(guarded(path, inputs)) as draft:
                    draft.write_bytes(picture[ending])
                paths.append(path)
    log_table(output_dir, table.name, table.frame, paths if log_picture else [md, csv, tex], runs, experiment)
    return paths
