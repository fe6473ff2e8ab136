"""Parsed benchmarks, kept in the user's cache. A cache that is damaged or cannot be written costs only time."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pandas as pd
import platformdirs

from jointcast._internal.files import replacing
from jointcast.data.dataset import Dataset, OfficialSplit
from jointcast.data.panel import Panel
from jointcast.errors import WriteError

REVISION = 1  # raise it when a benchmark is parsed differently


def cache_folder() -> Path:
    return platformdirs.user_cache_path("jointcast", appauthor=False)


def cached(name: str, source: Path, recipe: object, parse: Callable[[], Dataset]) -> Dataset:
    """The result of `parse`, reused while the source file and the `recipe` stay the same. One entry per name."""
    status = source.stat()
    identity = (REVISION, source.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns, recipe)
    key = hashlib.sha256(repr(identity).encode()).hexdigest()
    path = cache_folder() / "panels" / f"{name}.npz"
    with suppress(Exception), path.open("rb") as file:  # a damaged file fails in many ways
        stored = np.load(file, allow_pickle=False)
        if stored["key"] == key:
            return _restore(name, stored)
    dataset = parse()
    with suppress(OSError, WriteError), replacing(path) as draft:
        _store(dataset, key, draft)
    return dataset


def _store(dataset: Dataset, key: str, path: Path) -> None:
    panel = dataset.panel
    split = dataset.split and astuple(dataset.split)
    facts = json.dumps([panel.names, panel.freq, panel.breaks, split, dataset.flags])
    times = np.empty(0) if panel.times is None else panel.times.to_numpy()
    np.savez(path, key=key, facts=facts, values=panel.values, times=times)


def _restore(name: str, stored: np.lib.npyio.NpzFile) -> Dataset:
    names, freq, breaks, split, flags = json.loads(stored["facts"].item())
    times = pd.DatetimeIndex(stored["times"]) if freq else None
    panel = Panel(stored["values"], tuple(names), times, freq, tuple(breaks))
    return Dataset(name, panel, split and OfficialSplit(split[0], tuple(split[1]), split[2]), tuple(flags))
