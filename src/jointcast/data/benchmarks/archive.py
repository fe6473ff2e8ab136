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
from jointcast.data.frequency import step_seconds
from jointcast.data.panel import Panel, position_names

MAX_STEPS = 1_000_000


@dataclass(frozen=True)
class _Entry:
    start: pd.Timestamp
    values: np.ndarray


class _ConflictError(ValueError):
    """Two lines give one series different values at the same time."""


def read_archive(path: Path, freq: str, horizon: int) -> tuple[Panel, OfficialSplit]:
    """Test line `i` continues series `i mod N`, and its last `horizon` values are a test window.

    Times that no line covers, such as the eleven months between taxi's training and test data, become a break.
    If the lines contradict one another, each window becomes a segment of its own, with its own history.
    """
    train, test = _entries(path)
    series = len(train)
    if not train or not test or len(test) % series:
        raise ValueError(f"it has {series} training lines and {len(test)} test lines")
    try:
        panel, ends = _aligned(train + test, series, freq)
    except _ConflictError:
        windows = [test[first : first + series] for first in range(0, len(test), series)]
        panel, ends = _end_to_end([_aligned(entries, series, freq) for entries in (train, *windows)])
    if (ends[1:] != ends[1:, :1]).any():
        raise ValueError("the lines of one test window end at different times")
    origins = tuple(int(end) - horizon for end in np.unique(ends[1:, 0]))
    if origins[0] < 1:
        raise ValueError(f"its test lines are too short for a window of {horizon} steps")
    return panel, OfficialSplit(min(int(ends[0].max()), origins[0]), origins, horizon)


def _aligned(entries: list[_Entry], series: int, freq: str) -> tuple[Panel, np.ndarray]:
    """The panel, and the row after each line's last value, `[block of lines, series]`."""
    begins = pd.DatetimeIndex([entry.start for entry in entries])
    lengths = np.array([len(entry.values) for entry in entries])
    first, last = begins.min(), begins.max()
    if (last - first).total_seconds() > MAX_STEPS * step_seconds(freq):
        raise ValueError(f"its lines start as far apart as {first} and {last}")
    grid = pd.date_range(first, periods=len(pd.date_range(first, last, freq=freq)) + lengths.max(), freq=freq)
    starts = grid.searchsorted(begins)
    covered = np.zeros(len(grid), dtype=bool)
    for start, length in set(zip(starts, lengths, strict=True)):
        covered[start : start + length] = True
    kept = np.flatnonzero(covered)
    rows = np.searchsorted(kept, starts)

    values = np.full((len(kept), series), np.nan)
    for line, (entry, row) in enumerate(zip(entries, rows, strict=True)):
        cells = values[row : row + len(entry.values), line % series]
        if (np.abs(cells - entry.values) > 1e-4 * np.abs(cells) + 1e-6).any():  # beyond rounding
            raise _ConflictError
        np.copyto(cells, entry.values, where=np.isnan(cells))
    breaks = tuple(int(row) + 1 for row in np.flatnonzero(np.diff(kept) > 1))
    return Panel(values, position_names(series), grid[kept], freq, breaks), (rows + lengths).reshape(-1, series)


def _end_to_end(parts: list[tuple[Panel, np.ndarray]]) -> tuple[Panel, np.ndarray]:
    panels = [panel for panel, _ in parts]
    starts = np.cumsum([0, *(panel.steps for panel in panels[:-1])])
    breaks = [int(start + row) for start, panel in zip(starts, panels, strict=True) for row in (0, *panel.breaks)]
    values = np.concatenate([panel.values for panel in panels])
    times = pd.DatetimeIndex(np.concatenate([np.asarray(panel.times) for panel in panels]))
    ends = np.concatenate([ends for _, ends in parts]) + starts[:, None]
    return Panel(values, panels[0].names, times, panels[0].freq, tuple(breaks[1:])), ends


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
