"""The one form that all data takes."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Panel:
    """Many series on one regular grid.

    Attributes:
        values: `[time, series]` in float64, NaN where a value is missing.
        names: One distinct name per series.
        times: The time of each row, if known.
        freq: The step as a pandas alias; known exactly when `times` is.
        breaks: The rows at which a new contiguous segment begins. No window crosses one.
    """

    values: np.ndarray
    names: tuple[str, ...]
    times: pd.DatetimeIndex | None = None
    freq: str | None = None
    breaks: tuple[int, ...] = ()

    @property
    def steps(self) -> int:
        return self.values.shape[0]

    @property
    def series(self) -> int:
        return self.values.shape[1]

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the content: the same for the same data, whatever file it came from."""
        first_times = None if self.times is None else [self.times[row].isoformat() for row in (0, *self.breaks)]
        digest = hashlib.sha256(repr((self.values.shape, self.names, first_times, self.freq, self.breaks)).encode())
        for start in range(0, self.steps, 64):
            rows = self.values[start : start + 64]
            digest.update(np.where(np.isnan(rows), np.nan, rows + 0.0).astype("<f8").tobytes())  # one NaN, one zero
        return digest.hexdigest()[:16]

    def rows(self, start: int, stop: int) -> "Panel":
        """The rows `start` to `stop - 1`, without a copy."""
        times = None if self.times is None else self.times[start:stop]
        breaks = tuple(row - start for row in self.breaks if start < row < stop)
        return Panel(self.values[start:stop], self.names, times, self.freq, breaks)

    def extended(self, steps: int) -> "Panel":
        """This panel followed by `steps` empty rows, with their real dates."""
        values = np.concatenate([self.values, np.full((steps, self.series), np.nan)])
        times = self.times
        if times is not None:
            times = times.append(pd.date_range(times[-1], periods=steps + 1, freq=self.freq, unit=times.unit)[1:])
        return Panel(values, self.names, times, self.freq, self.breaks)


def position_names(count: int) -> tuple[str, ...]:
    """Names for series that come without any."""
    return tuple(f"series_{index}" for index in range(count))
