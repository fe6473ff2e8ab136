"""Parsed benchmarks, kept in the user's cache. A cache that is damaged or cannot be written costs only time."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import platformdirs

from jointcast._internal.files import replacing
from jointcast.data.benchmarks.entries import data_files
from jointcast.data.dataset import Dataset, OfficialSplit
from jointcast.data.panel import Panel
from jointcast.errors import WriteError

REVISION = 2  # raise it when a benchmark is parsed differently


class Parsed(NamedTuple):
    """A dataset, and what is odd about its file but leaves its scores comparable."""

    dataset: Dataset
    remarks: tuple[str, ...] = ()


def cache_folder() -> Path:
    return platformdirs.user_cache_path("jointcast", appauthor=False)


def cached(name: str, source: Path, recipe: object, parse: Callable[[], Parsed]) -> Parsed:
    """The result of `parse`, reused while the source and the `recipe` stay the same. One entry per name."""
    files = {file.resolve(): file.stat() for file in (data_files(source) if source.is_dir() else [source])}
    identity = (REVISION, recipe, [(file, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for file, s in files.items()])
    key = hashlib.sha256(repr(identity).encode()).hexdigest()
    path = cache_folder() / "panels" / f"{name}.npz"
    with suppress(Exception), path.open("rb") as file:  # a damaged file fails in many ways
        stored = np.load(file, allow_pickle=False)
        if stored["key"] == key:
            return _restore(name, stored)
    parsed = parse()
    with suppress(OSError, WriteError), replacing(path) as draft:
        _store(parsed, key, draft)
    return parsed


def _store(parsed: Parsed, key: str, path: Path) -> None:
    dataset, panel = parsed.dataset, parsed.dataset.panel
    split = dataset.split and astuple(dataset.split)
    facts = json.dumps([panel.names, panel.freq, panel.breaks, split, dataset.flags, parsed.remarks])
    times = np.empty(0) if panel.times is None else panel.times.to_numpy()
    np.savez(path, key=key, facts=facts, values=panel.values, times=times)


def _restore(name: str, stored: np.lib.npyio.NpzFile) -> Parsed:
    names, freq, breaks, split, flags, remarks = json.loads(stored["facts"].item())
    times = pd.DatetimeIndex(stored["times"]) if freq else None
    panel = Panel(stored["values"], tuple(names), times, freq, tuple(breaks))
    official = split and OfficialSplit(split[0], tuple(split[1]), split[2])
    return Parsed(Dataset(name, panel, official, tuple(flags)), tuple(remarks))
