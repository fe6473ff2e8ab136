"""The forms in which the Python interface takes data."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import pandas as pd

from jointcast.config import compose as configs
from jointcast.config.overrides import literal, single_quoted
from jointcast.errors import UserError
from jointcast.io.formats.frames import as_frame


class ArrowTable(Protocol):
    """A table of pyarrow, Polars, DuckDB or any other library that has Arrow's interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Data: TypeAlias = pd.DataFrame | pd.Series | ArrowTable | str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str]


def selecting(data: Data) -> tuple[list[str], pd.DataFrame | None]:
    """The settings that select the data, and the frame if it is one."""
    if not isinstance(data, str | os.PathLike):
        if (frame := as_frame(data)) is None:
            raise UserError(f"Data is a DataFrame, a path or a name, not a {type(data).__name__}.")
        return ["dataset=file"], frame
    if isinstance(data, str) and (
        data in configs.choices("dataset") or (data.isidentifier() and not Path(data).exists())
    ):
        return [f"dataset={data}"], None
    return ["dataset=file", f"dataset.path={single_quoted(literal(os.fspath(data)))}"], None
