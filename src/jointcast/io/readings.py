"""What every format and layout is read into, before it is put on a calendar."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Readings:
    """Values as a file lists them.

    Attributes:
        values: `[reading, column]`.
        names: The series, group by group: one per column in each.
        times: Each reading's time, or a number that counts steps; None if only their order is known.
        places: Each reading's row in the file, or what else a message should call it.
        groups: In a long table, which group of series each reading belongs to.
        freq: The step, if the file declares one.
    """

    values: np.ndarray
    names: tuple[str, ...]
    times: pd.Index | None
    places: pd.Index
    groups: np.ndarray | None = None
    freq: str | None = None

    def where(self, kept: np.ndarray) -> "Readings":
        if kept.all():
            return self
        times = None if self.times is None else self.times[kept]
        groups = None if self.groups is None else self.groups[kept]
        return Readings(self.values[kept], self.names, times, self.places[kept], groups, self.freq)

    def describe(self, reading: int) -> str:
        time = "" if self.times is None else f" ({self.times[reading]})"
        return f"{self.places.name or 'row'} {self.places[reading]}{time}"


def few(count: int) -> int:
    """How many of `count` readings may repeat a time, or lack one, by accident."""
    return max(2, count // 20)
