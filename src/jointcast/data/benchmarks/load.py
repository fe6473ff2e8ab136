"""Finding, parsing and checking one benchmark."""

import logging
import os
import tarfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from jointcast.data.benchmarks.archive import read_archive
from jointcast.data.benchmarks.cache import cache_folder, cached
from jointcast.data.benchmarks.catalog import BENCHMARKS, Benchmark
from jointcast.data.benchmarks.download import download, has_checksum
from jointcast.data.dataset import Dataset, OfficialSplit
from jointcast.data.npy import read_npy
from jointcast.data.panel import Panel, position_names
from jointcast.errors import UserError, require

log = logging.getLogger(__name__)


def load_benchmark(name: str, path: Path | None, data_dir: Path | str | None) -> Dataset:
    """Read the copy at `path`, else the one in `data_dir`, else a new download."""
    benchmark = BENCHMARKS[name]
    path = path or local_copy(name, data_dir) or download(benchmark, _folder(data_dir))
    require(path.is_file(), f"There is no file {path}. Point dataset.path at a copy of {benchmark.file}.")
    if benchmark.layout == "npy":  # as quick to read as its cache would be
        dataset = _parse(name, benchmark, path)
    else:
        dataset = cached(name, path, benchmark, lambda: _parse(name, benchmark, path))
    for flag in dataset.flags:
        log.warning("%s: %s. Scores may not be comparable with published ones.", path, flag)
    return dataset


def local_copy(name: str, data_dir: Path | str | None) -> Path | None:
    """The benchmark's file, if it needs no download."""
    benchmark, folder = BENCHMARKS[name], _folder(data_dir)
    names = [benchmark.file, f"{benchmark.file}.gz"] if benchmark.layout == "text" else [benchmark.file]
    return next((folder / name for name in names if (folder / name).is_file()), None)


def _folder(data_dir: Path | str | None) -> Path:
    return Path(str(data_dir or os.environ.get("JOINTCAST_DATA") or cache_folder() / "data")).expanduser()


def _parse(name: str, benchmark: Benchmark, path: Path) -> Dataset:
    try:
        if benchmark.layout == "archive":
            panel, split = read_archive(path, str(benchmark.freq), benchmark.horizon)
        else:
            panel, split = _read_matrix(benchmark, path), None
        flags = [] if has_checksum(path, benchmark) else [f"unexpected hash: not {benchmark.checksum}"]
    except (OSError, ValueError, KeyError, TypeError, EOFError, tarfile.TarError, zlib.error) as error:
        raise UserError(
            f"Cannot read {path} as dataset={name}: {str(error).strip().rstrip('.')}. Replace it with "
            f"{benchmark.url}, or read data of your own with dataset=file."
        ) from error
    return Dataset(name, panel, split, (*flags, *_surprises(benchmark, panel, split)))


def _read_matrix(benchmark: Benchmark, path: Path) -> Panel:
    if benchmark.layout == "npy":
        with path.open("rb") as file:  # series x steps as published, but a transposed traffic.npy is about
            values = read_npy(file, transpose=lambda shape: shape[1] != benchmark.series)
        names = position_names(values.shape[1])
    else:
        columns = pd.read_csv(path, nrows=0).columns
        values = np.loadtxt(path, delimiter=",", skiprows=int(benchmark.header), ndmin=2)
        names = tuple(columns) if benchmark.header else position_names(values.shape[1])
    if benchmark.freq is None:
        return Panel(values, names)
    times = pd.date_range(benchmark.start, periods=len(values), freq=benchmark.freq)
    return Panel(values, names, times, benchmark.freq)


def _surprises(benchmark: Benchmark, panel: Panel, split: OfficialSplit | None) -> Iterator[str]:
    if panel.series != benchmark.series:
        yield f"unexpected shape: {panel.series} series, not {benchmark.series}"
    steps, what = (panel.steps, "steps") if split is None else (split.train_end, "training steps")
    if steps < benchmark.steps or (steps > benchmark.steps and benchmark.layout != "npy"):
        yield f"unexpected shape: {steps} {what}, not {benchmark.steps}"
    if split is not None and len(split.origins) not in benchmark.windows:
        yield f"unexpected shape: {len(split.origins)} test windows, not {benchmark.windows[0]}"
    if len(panel.breaks) > 1:
        yield "unexpected shape: the test windows do not continue one another, so each has its own history"
