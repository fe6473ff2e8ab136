"""Cutting windows from a panel, a batch at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jointcast.tasks.problem import Problem


class History(NamedTuple):
    """All that a model may see when it forecasts. Values are zero where they were not observed."""

    past_values: np.ndarray  # [batch, past, series]
    past_observed: np.ndarray
    past_calendar: np.ndarray  # [batch, past, feature]
    future_calendar: np.ndarray  # [batch, step, feature]
    future_known: np.ndarray  # [batch, step, known series]
    future_known_observed: np.ndarray
    targets: np.ndarray  # the columns of `past_values` to forecast

    def latest(self, steps: int) -> "History":
        """With only the last `steps` of the past."""
        return History._make([*(past[:, -steps:] for past in self[:3]), *self[3:]])

    def past_targets(self, block: slice = slice(None)) -> np.ndarray:
        """The past `[batch, past, target]` of a run of the targets, NaN where it was not observed."""
        columns = self.targets[block]
        return np.where(self.past_observed.take(columns, -1), self.past_values.take(columns, -1), np.nan)


@dataclass(frozen=True, eq=False)
class Windows:
    """The windows of a panel. An origin is the row of a window's first forecast step.

    Rows outside the origin's segment count as missing, so every window has its full length.
    """

    problem: Problem
    values: np.ndarray  # [time, series], the truth
    inputs: np.ndarray  # the same with the hidden inputs missing
    calendar: np.ndarray  # [time, feature]
    breaks: tuple[int, ...] = ()

    def history(
        self, origins: np.ndarray, past: int, steps: int | None = None, series: np.ndarray | None = None
    ) -> History:
        """The `past` rows before each origin, and what is known of the `steps` after it (the horizon by default).

        With `series`, window i holds only the column `series[i]`, followed by the known columns.
        """
        before = origins[:, None] + np.arange(-past, 0)
        after = origins[:, None] + np.arange(steps or self.problem.horizon)
        known = np.tile(np.array(self.problem.known, dtype=int), (len(origins), 1))
        columns = None if series is None else np.column_stack([series, known])
        return History(
            *masked(self._gather(self.inputs, origins, before, columns)),
            self.calendar.take(before, axis=0, mode="clip"),
            self.calendar.take(after, axis=0, mode="clip"),
            *masked(self._gather(self.inputs, origins, after, known)),
            np.array(self.problem.targets if series is None else [0]),
        )

    def future(self, origins: np.ndarray, steps: np.ndarray, series: np.ndarray | None = None) -> np.ndarray:
        """The targets' true values `[batch, step, target]` at `steps` from each origin, NaN where missing."""
        rows = origins[:, None] + steps
        if series is not None:
            return self._gather(self.values, origins, rows, series[:, None])
        return self._gather(self.values, origins, rows).take(self.problem.targets, axis=-1)

    def until(self, end: int) -> "Windows":
        """These windows with no row from `end` on."""
        values = self.values[:end]
        inputs = values if self.inputs is self.values else self.inputs[:end]
        breaks = tuple(row for row in self.breaks if row < end)
        return replace(self, values=values, inputs=inputs, calendar=self.calendar[:end], breaks=breaks)

    def transformed(self, transform: Callable[[np.ndarray], np.ndarray]) -> "Windows":
        values = transform(self.values)
        return replace(self, values=values, inputs=values if self.inputs is self.values else transform(self.inputs))

    def segment_of(self, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first row of each origin's segment, and the row after its last."""
        edges = np.array([0, *self.breaks, len(self.values)])
        segment = np.searchsorted(edges[1:-1], origins, side="right")
        return edges[segment], edges[segment + 1]

    def _gather(
        self, source: np.ndarray, origins: np.ndarray, rows: np.ndarray, columns: np.ndarray | None = None
    ) -> np.ndarray:
        start, stop = self.segment_of(origins[:, None])
        safe = rows.clip(0, len(source) - 1)
        values = source[safe] if columns is None else source[safe[:, :, None], columns[:, None, :]]
        values[(rows < start) | (rows >= stop)] = np.nan
        return values


def masked(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Zero the NaNs in place; return the values and the mask of what was observed."""
    missing = np.isnan(values)
    np.copyto(values, 0, where=missing)
    return values, ~missing
