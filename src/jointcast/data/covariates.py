"""A table's further columns, which describe the series and are not forecast."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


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

    def rows(self, start: int, stop: int) -> "Covariate":
        return self if self.static else replace(self, values=self.values[start:stop])

    def columns(self, columns: np.ndarray) -> "Covariate":
        return self if self.shared else replace(self, values=self.values[:, columns])

    def extended(self, steps: int) -> "Covariate":
        """Followed by `steps` empty rows."""
        if self.static:
            return self
        return replace(self, values=np.pad(self.values, ((0, steps), (0, 0)), constant_values=np.nan))
