"""The GP-Copula archives: JSON lines under `train/` and `test/`, joined into one panel by timestamp."""

import functools
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from jointcast._internal.wording import counted
from jointcast.data.benchmarks.entries import Entry, read_entries
from jointcast.data.dataset import OfficialSplit
from jointcast.data.frequency import step_seconds
from jointcast.data.panel import Panel, position_names

MAX_STEPS = 1_000_000


class _Line(NamedTuple):
    """An entry of one series. One that was moved to its window's end has `moved` set."""

    series: int
    start: pd.Timestamp
    values: np.ndarray
    moved: bool = False


class _ConflictError(ValueError):
    """Two lines give one series different values at the same time."""


def read_archive(path: Path, freq: str, horizon: int) -> tuple[Panel, OfficialSplit, list[str]]:
    """Test line `i` continues series `i mod N`, and its last `horizon` values are a test window.

    Times that no line covers, such as the eleven months between taxi's training and test data, become a break.
    If the lines contradict one another, each window becomes a segment of its own, with its own history.
    The remarks say which lines had to be moved.
    """
    train, test = read_entries(path)
    series = len(train)
    if not train or not test or len(test) % series:
        raise ValueError(f"it has {series} training lines and {len(test)} test lines")
    windows = [_ending_together(test[first : first + series], freq) for first in range(0, len(test), series)]
    blocks = [[_Line(index, *entry) for index, entry in enumerate(train)], *windows]
    try:
        panel, ends = _aligned([line for block in blocks for line in block], series, freq, horizon)
    except _ConflictError:
        panel, ends = _end_to_end([_aligned(block, series, freq, horizon) for block in blocks])
    origins = tuple(int(end) - horizon for end in np.unique(ends[1:, 0]))
    if origins[0] < 1:
        raise ValueError(f"its test lines are too short for a window of {horizon} steps")
    moved = [line.series for window in windows for line in window if line.moved]
    which = f"{counted(len(moved), 'test line')} (series {', '.join(map(str, sorted(set(moved))[:10]))})"
    remark = f"Moved {which} to end with the other lines of the same window, as the publisher's code does"
    return panel, OfficialSplit(min(int(ends[0].max()), origins[0]), origins, horizon), [remark] * bool(moved)


def _ending_together(window: list[Entry], freq: str) -> list[_Line]:
    """The publisher's code stacks a window's lines by position, so one that ends at another time moves to their end."""
    ends = [_shifted(entry.start, len(entry.values), freq) for entry in window]
    usual, count = Counter(ends).most_common(1)[0]
    if 2 * count <= len(window):
        raise ValueError("most lines of one test window end at different times")
    return [
        _Line(index, start if end == usual else _shifted(usual, -len(values), freq), values, end != usual)
        for index, ((start, values), end) in enumerate(zip(window, ends, strict=True))
    ]


@functools.lru_cache(maxsize=1024)
def _shifted(time: pd.Timestamp, steps: int, freq: str) -> pd.Timestamp:
    step = to_offset(freq)
    return step.rollforward(time) + steps * step


def _aligned(lines: list[_Line], series: int, freq: str, horizon: int) -> tuple[Panel, np.ndarray]:
    """The panel, and the row after each line's last value, `[block of lines, series]`.

    A moved line keeps its test values. Its history only fills what the other lines of its series leave empty.
    """
    begins = pd.DatetimeIndex([line.start for line in lines])
    lengths = np.array([len(line.values) for line in lines])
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

    values = np.full((series, len(kept)), np.nan)
    for line, row in sorted(zip(lines, rows, strict=True), key=lambda placed: placed[0].moved):
        cells = values[line.series, row : row + len(line.values)]
        if line.moved:
            cells[-horizon:] = line.values[-horizon:]
        elif (np.abs(cells - line.values) > 1e-4 * np.abs(cells) + 1e-6).any():  # beyond rounding
            raise _ConflictError
        np.copyto(cells, line.values, where=np.isnan(cells))
    breaks = tuple(int(row) + 1 for row in np.flatnonzero(np.diff(kept) > 1))
    panel = Panel(np.ascontiguousarray(values.T), position_names(series), grid[kept], freq, breaks)
    return panel, (rows + lengths).reshape(-1, series)


def _end_to_end(parts: list[tuple[Panel, np.ndarray]]) -> tuple[Panel, np.ndarray]:
    panels = [panel for panel, _ in parts]
    starts = np.cumsum([0, *(panel.steps for panel in panels[:-1])])
    breaks = [int(start + row) for start, panel in zip(starts, panels, strict=True) for row in (0, *panel.breaks)]
    values = np.concatenate([panel.values for panel in panels])
    times = pd.DatetimeIndex(np.concatenate([np.asarray(panel.times) for panel in panels]))
    ends = np.concatenate([ends for _, ends in parts]) + starts[:, None]
    return Panel(values, panels[0].names, times, panels[0].freq, tuple(breaks[1:])), ends
