"""Finding a task's file, checking that it is the task's, and bringing it into the layout that the runs read."""

import math
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from jointcast._internal.outputs import guarded
from jointcast._internal.wording import counted
from jointcast.data.benchmarks.load import data_folder
from jointcast.errors import UserError, require, unknown
from jointcast.io.export import write_table
from jointcast.io.formats.frames import read_arrow
from jointcast.io.formats.nested import is_nested, unnested
from jointcast.io.limits import Limits
from jointcast.io.settings import Settings
from jointcast.io.tables.vocabulary import key
from jointcast.reports.public.catalog import OWN_TASKS, PublicTask, our_tasks

ID, TIME = "unique_id", "ds"
OTHER_NAMES = {ID: ("id", "item_id"), TIME: ("timestamp",), "y": ("target",)}
TOLERANCE = 1e-4  # of the test windows' total: fev keeps float32


def tasks_folder(data_dir: str | None) -> Path:
    """`data_dir` if it holds tasks, else a folder `leaderboard` in it or beside it."""
    root, tasks = data_folder(data_dir).absolute(), our_tasks()
    require(not data_dir or root.is_dir(), f"data_dir={data_dir} is no folder.")
    for folder in (root, root / "leaderboard", root.resolve().parent / "leaderboard"):
        if (folder / OWN_TASKS).exists() or any(files_of(name, task, folder) for name, task in tasks.items()):
            return folder
    return root


def files_of(name: str, task: PublicTask, folder: Path) -> list[Path]:
    """One file, or the parts in a folder as its publisher lays them out: `a_b_1D` may be at `a_b/1D`."""
    theirs = task.leaderboard.partition("/")[2]
    places = (name, task.download.partition(":")[2], theirs, re.sub(r"_(?=[^_]+$)", "/", theirs))
    for place in filter(None, places):
        if (folder / f"{place}.parquet").is_file():
            return [folder / f"{place}.parquet"]
        if parts := sorted((folder / place).glob("*.parquet")):
            return parts
    return []


def where_to_get(name: str, task: PublicTask, folder: Path) -> str:
    """The command that fetches a task's file from its publisher, or if none is known, where the file should be."""
    repository, _, place = task.download.partition(":")
    words = ["hf", "download", repository, "--repo-type", "dataset", "--include", f"{place}/*", "--local-dir"]
    return shlex.join([*words, str(folder)]) if place else f"{folder} has no {name}.parquet."


def long_file(name: str, task: PublicTask, files: list[Path], copies: Path | None) -> Path:
    """The checked file, or where its layout or names differ, a long copy of it in the folder `copies`, if given."""
    try:
        frame = pd.concat(map(_read, files), ignore_index=True)
        require(len(frame), "it is empty.")
        nested = is_nested(frame.iloc[0].to_dict())
        table = unnested(frame, Limits(Settings(), 0)) if nested else frame
        names = _columns(task, table)
        table = table[list(names.values())].set_axis(list(names), axis=1)
        table = _with_common_end(table) if nested else table
        _check(task, table)
    except (UserError, OSError, ValueError, TypeError, pa.ArrowException) as error:
        raise UserError(f"{files[0]} is not the file of {name}: {error}") from None
    usable_as_is = not nested and [path.stem for path in files] == [name] and list(names) == list(names.values())
    if usable_as_is or copies is None:
        return files[0]
    write_table(table, guarded(copies / f"{name}.parquet", files))
    return copies / f"{name}.parquet"


def _read(path: Path) -> pd.DataFrame:
    return read_arrow(path.read_bytes(), "parquet", Limits(Settings(), path.stat().st_size))


def _columns(task: PublicTask, table: pd.DataFrame) -> dict[str, str]:
    """What the file calls each column of the task."""
    lookup, names = {key(str(column)): column for column in table}, {}
    for name in (ID, TIME, task.target, *task.known, *task.past, *task.static):
        spellings = (name, task.spelled.get(name, name), *OTHER_NAMES.get(name, ()))
        found = [each for each in spellings if each in table] or [lookup[k] for k in map(key, spellings) if k in lookup]
        if not found:
            raise unknown("column", name, map(str, table))
        names[name] = found[0]
    return names


def _with_common_end(table: pd.DataFrame) -> pd.DataFrame:
    """Shift all series to end at the most common last time, since fev counts each one's windows from its own end."""
    series = table.groupby(ID, sort=False, observed=True)[TIME]
    ends = series.last()
    if ends.nunique() == 1:
        return table
    times = pd.Index(series.get_group(series.size().idxmax()))
    if isinstance(times, pd.DatetimeIndex) and times.inferred_freq:
        times = pd.date_range(end=ends.mode().iloc[-1], periods=len(times), freq=times.inferred_freq)
    return table.assign(**{TIME: times[-1 - series.cumcount(ascending=False).to_numpy()]})


def _check(task: PublicTask, table: pd.DataFrame) -> None:
    steps, times = pd.factorize(table[TIME], sort=True)
    size, series = table[task.target].astype(float).abs().to_numpy(), table[ID].nunique()
    if task.shape:
        require(
            (series, len(times)) == (task.shape.series, task.shape.steps),
            f"it has {series:,} series over {counted(len(times), 'step')}, and the task {task.shape.series:,} over "
            f"{task.shape.steps:,}.",
        )
        total = np.nansum(size[steps >= len(times) - task.windows * task.horizon])
        require(
            math.isclose(total, task.shape.test_total, rel_tol=TOLERANCE),
            f"its |{task.target}| sums to {total:.7g} over the test windows, and the task's to "
            f"{task.shape.test_total:.7g}.",
        )
    require(
        np.isfinite(size[steps == len(times) - 1]).any(),
        "its last step has no value, and test windows are counted back from the last step that has one.",
    )
