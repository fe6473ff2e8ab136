"""The forms in which the Python interface takes data."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from jointcast.config import compose as configs
from jointcast.config.overrides import literal, single_quoted
from jointcast.errors import require

Data: TypeAlias = pd.DataFrame | pd.Series | str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str]


def selecting(data: Data) -> tuple[list[str], pd.DataFrame | None]:
    """The settings that select the data, and the frame if it is one."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return ["dataset=file"], pd.DataFrame(data)
    require(isinstance(data, str | os.PathLike), f"Data is a DataFrame, a path or a name, not a {type(data).__name__}.")
    if isinstance(data, str) and (
        data in configs.choices("dataset") or (data.isidentifier() and not Path(data).exists())
    ):
        return [f"dataset={data}"], None
    return ["dataset=file", f"dataset.path={single_quoted(literal(os.fspath(data)))}"], None
