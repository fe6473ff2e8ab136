"""A table's further columns, which describe the series and are not forecast."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

EMPTY = "(empty)"  # the category of an empty cell


@dataclass(frozen=True, eq=False)
class Covariate:
    """One such column. The task gives it a role.

    Attributes:
        values: `[time, series]` in float64, NaN where missing. What does not vary is stored once: the shape is
            `[time, 1]` if all series share the values, and `[1, series]` if they are static.
        categories: For a categorical column, the names that the values 0, 1, ... stand for.
        static: Whether each series has one value for all time.
    """

    values: np.ndarray
    categories: tuple[str, ...] = ()
    static: bool = False

    @property
    def shared(self) -> bool:
        return self.values.shape[1] == 1

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr((self.values.shape, self.categories, self.static)).encode())
        digest.update(np.where(np.isnan(self.values), np.nan, self.values + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()[:16]

    def label(self, value: float) -> str:
        """A value as the table wrote it."""
        return self.categories[int(value)] if self.categories else f"{value:.15g}"

    def rows(self, start: int, stop: int) -> "Covariate":
        return self if self.static else replace(self, values=self.values[start:stop])

    def columns(self, columns: np.ndarray) -> "Covariate":
        return self if self.shared else replace(self, values=self.values[:, columns])

    def extended(self, steps: int) -> "Covariate":
        """Followed by `steps` empty rows."""
        if self.static:
            return self
        return replace(self, values=np.pad(self.values, ((0, steps), (0, 0)), constant_values=np.nan))


def pooled(values: np.ndarray, slots: np.ndarray, categories: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct slots in order, and the mean of the values in each, or its most frequent category.

    Any category comes before `EMPTY`, so that a week keeps the event of one of its days.
    """
    if not categories:
        means = pd.Series(values).groupby(slots).mean()
        return means.index.to_numpy(), means.to_numpy()
    counts = pd.DataFrame({"slot": slots, "value": values}).groupby(["slot", "value"], dropna=False).size()
    slot, value = (counts.index.get_level_values(level).to_numpy() for level in (0, 1))
    empty = value == (categories.index(EMPTY) if EMPTY in categories else -1)
    order = np.lexsort((-counts.to_numpy(), empty, np.isnan(value), slot))
    distinct, firsts = np.unique(slot[order], return_index=True)
    return distinct, value[order[firsts]]
