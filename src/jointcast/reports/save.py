"""Writing a table's files, and logging it to MLflow."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jointcast._internal.files import replacing, write_text
from jointcast._internal.outputs import guarded, is_signed
from jointcast.io.export import write_table


class Destination(NamedTuple):
    """`folder` gets the files, and the store of `output_dir` the table. Its picture may show the data."""

    folder: Path
    output_dir: Path
    experiment: str | None = None
    log_pictures: bool = True


def save_table(
    name: str,
    frame: pd.DataFrame,
    markdown: str,
    latex: str,
    picture: bytes | None,
    runs: Sequence[Path],
    to: Destination,
) -> list[Path]:
    """The user named only the folder. Files there are an earlier table's if the CSV among them has our header."""
    from jointcast.runs.canvas import PNG_SIGNATURE  # only now, as these take seconds to import
    from jointcast.runs.folder import RunFolder
    from jointcast.tracking.results import log_table

    paths = md, csv, tex, png = [to.folder / f"{name}.{ending}" for ending in ("md", "csv", "tex", "png")]
    header = ",".join(frame.columns[:4]).encode()
    inputs = [file for run in runs for file in RunFolder(run).inputs()]
    for path in paths if picture else paths[:-1]:
        guarded(path, inputs, signature=None if is_signed(csv, header) else header)
    write_table(frame, csv)
    write_text(md, markdown)
    write_text(tex, latex)
    if picture:
        with replacing(png) as draft:
            draft.write_bytes(picture)
    elif is_signed(png, PNG_SIGNATURE):
        png.unlink()  # an earlier one would not match the table
    log_table(to.output_dir, name, frame, paths if picture and to.log_pictures else paths[:-1], runs, to.experiment)
    return paths if picture else paths[:-1]
