"""The GP-Copula archives: JSON lines under `train/` and `test/`, joined into one panel by timestamp."""

import json
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np
import pandas as pd

from jointcast.data.dataset import OfficialSplit
from jointcast.data.panel import Panel, position_names

MAX_STEPS = 1_000_000


@dataclass(frozen=True)
class _Entry:
    start: pd.Timestamp
    values: np.ndarray


def read_archive(path: Path, freq: str, horizon: int) -> tuple[Panel, OfficialSplit]:
    """Test line `i` continues series `i mod N`, and its last `horizon` values are a test window.

    Times that no line covers, such as the eleven months between taxi's training and test data, become a break.
    """
    train, test = _entries(path)
    series = len(train)
    if not train or not test or len(test) % series:
        raise ValueError(f"it has {series} training lines and {len(test)} test lines")
    entries = train + test
    first, last = min(entry.start for entry in entries), max(entry.start for entry in entries)
    if (last - first) / pd.Timedelta("1D" if freq == "B" else pd.tseries.frequencies.to_offset(freq).nanos) > MAX_STEPS:
        raise ValueError(f"its lines start between {first} and {last}")
    longest = max(len(entry.values) for entry in entries)
    grid = pd.date_range(first, periods=len(pd.date_range(first, last, freq=freq)) + longest, freq=freq)
    starts = grid.searchsorted(pd.DatetimeIndex([entry.start for entry in entries]))
    stops = starts + [len(entry.values) for entry in entries]

    covered = np.zeros(len(grid), dtype=bool)
    for start, stop in set(zip(starts, stops, strict=True)):
        covered[start:stop] = True
    kept = np.flatnonzero(covered)
    rows = np.searchsorted(kept, starts)
    ends = (rows + stops - starts).reshape(-1, series)
    if (ends[1:] != ends[1:, :1]).any():
        raise ValueError("the lines of one test window end at different times")

    values = np.full((len(kept), series), np.nan)
    for line, (entry, row) in enumerate(zip(entries, rows, strict=True)):
        cells = values[row : row + len(entry.values), line % series]
        if (np.abs(cells - entry.values) > 1e-4 * np.abs(cells) + 1e-6).any():
            raise ValueError(f"two lines give different values for series {line % series} at the same time")
        np.copyto(cells, entry.values, where=np.isnan(cells))

    origins = tuple(int(end) - horizon for end in np.unique(ends[1:, 0]))
    breaks = tuple(int(row) + 1 for row in np.flatnonzero(np.diff(kept) > 1))
    panel = Panel(values, position_names(series), grid[kept], freq, breaks)
    return panel, OfficialSplit(min(int(ends[0].max()), origins[0]), origins, horizon)


def _entries(path: Path) -> tuple[list[_Entry], list[_Entry]]:
    files = {name: [_entry(line) for line in stream if line.strip()] for name, stream in _data_files(path)}
    train, test = (
        [entry for name in sorted(files) if name.parent.name == part for entry in files[name]]
        for part in ("train", "test")
    )
    return train, test


def _data_files(path: Path) -> Iterator[tuple[PurePosixPath, IO[bytes]]]:
    """Stream the members, so that nothing is unpacked and no link is followed."""
    with tarfile.open(path, "r|*") as archive:
        for member in archive:
            name = PurePosixPath(member.name)
            wanted = member.isfile() and name.parent.name in ("train", "test") and name.name[0] not in "._"
            if wanted and (stream := archive.extractfile(member)):
                yield name, stream


def _entry(line: bytes) -> _Entry:
    record = json.loads(line)
    return _Entry(pd.Timestamp(record["start"]), np.array(record["target"], dtype=np.float64))
