"""What every format and layout is read into, before it is put on a calendar."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jointcast.data.covariates import Covariate


class Groups(NamedTuple):
    """The series of a long table: each row's number, and their names."""

    codes: np.ndarray
    names: tuple[str, ...]


@dataclass(frozen=True)
class Readings:
    """Values as a file lists them.

    Attributes:
        values: `[reading, column]`.
        names: The series, group by group: one per column in each.
        times: Each reading's time, or a number that counts steps; None if only their order is known.
        places: Each reading's row in the file, or what else a message should call it.
        groups: In a long table, which group of series each reading belongs to.
        listed: Like the values, for a long table that was pivoted: whether it has a row for the cell.
        freq: The step, if the file declares one.
        inputs: The covariates that vary, each `[reading, 1]`.
        attributes: The static ones, each `[1, series]`.
    """

    values: np.ndarray
    names: tuple[str, ...]
    times: pd.Index | None
    places: pd.Index
    groups: np.ndarray | None = None
    freq: str | None = None
    listed: np.ndarray | None = None
    inputs: Mapping[str, Covariate] = field(default_factory=dict)
    attributes: Mapping[str, Covariate] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @cached_property
    def moments(self) -> tuple[np.ndarray, pd.Index]:
        """The number of each reading's time, and the distinct times."""
        return pd.factorize(self.times)

    @property
    def seen(self) -> np.ndarray:
        """Like the values: where there is one, or at least an input."""
        seen = ~np.isnan(self.values)
        for covariate in self.inputs.values():
            seen |= ~np.isnan(covariate.values)
        return seen

    def where(self, kept: np.ndarray) -> "Readings":
        return self if kept.all() else self.taken(kept)

    def taken(self, rows: np.ndarray) -> "Readings":
        return replace(
            self,
            values=self.values[rows],
            times=None if self.times is None else self.times[rows],
            places=self.places[rows],
            groups=None if self.groups is None else self.groups[rows],
            listed=None if self.listed is None else self.listed[rows],
            inputs={name: replace(each, values=each.values[rows]) for name, each in self.inputs.items()},
        )

    def melted(self) -> "Readings":
        """As a long table with one column of values, without its empty rows."""
        rows, columns = np.nonzero(self.seen)
        series = columns if self.groups is None else self.groups[rows] * self.width + columns
        cells = replace(self, values=self.values[:, :0], listed=None).taken(rows)
        return replace(cells, values=self.values[rows, columns, None], groups=series)

    def gaps(self) -> np.ndarray:
        """From each time to the next of its group."""
        ticks = ticks_of(self.times).sort_values()
        return (ticks if self.groups is None else ticks.groupby(self.groups[ticks.index])).diff().dropna().to_numpy()

    def describe(self, reading: int) -> str:
        time = "" if self.times is None else f" ({self.times[reading]})"
        return f"{self.places.name or 'row'} {self.places[reading]}{time}"


def ticks_of(times: pd.Index) -> pd.Series:
    return pd.Series(times.asi8 if isinstance(times, pd.DatetimeIndex) else times)


def few(count: int) -> int:
    """How many of `count` readings may repeat a time, or lack one, by accident."""
    return max(2, count // 20)
