"""A forecast's sample paths: kept in memory if small, and otherwise redrawn identically each time they are read."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from jointcast._internal.memory import require_memory
from jointcast.plots.choice import shown_series

HELD_CELLS = 2**27
PART_CELLS = 500_000  # the number of sampled values that are turned into a table at a time


class Glimpse(NamedTuple):
    """What a plot shows: the paths of the `shown_series`, and of the sum of all single series."""

    shown: np.ndarray
    total: np.ndarray


class Draws:
    """Sample paths of the given `shape`, `[sample, step, series]`.

    Args:
        draw: Yields the paths, one block of series at a time.
        total: The paths of the total, `[sample, step, 1]`, if it is not the sum of these paths.
    """

    def __init__(
        self, draw: Callable[[], Iterable[np.ndarray]], shape: tuple[int, ...], total: np.ndarray | None = None
    ) -> None:
        self.shape, self._draw, self._total = shape, draw, total
        self._whole: np.ndarray | None = None
        self._glimpse: Glimpse | None = None
        if math.prod(shape) <= HELD_CELLS:
            self.whole()

    def whole(self) -> np.ndarray:
        if self._whole is None:
            cure = "Ask for fewer samples, or save the forecast as a table, which takes a few series at a time."
            require_memory(8 * math.prod(self.shape), f"samples={self.shape[0]}", cure)
            whole = np.empty(0)
            for block, part in self.parts():
                whole = whole if block.start else np.empty(self.shape, part.dtype)
                whole[..., block] = part
            self._whole, self._draw = whole, partial(list, [whole])
        return self._whole

    def parts(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield blocks of series with their paths. Integers stay integers, and floats become float64."""
        wanted, shown, total = np.array(shown_series(self.shape[2])), [], np.zeros((), np.int64)
        start, size = 0, max(1, PART_CELLS // (self.shape[0] * self.shape[1]))
        for drawn in self._draw():
            for first in range(0, drawn.shape[2], size):
                part = drawn[..., first : first + size].astype(np.result_type(drawn.dtype, np.int64), copy=False)
                block = slice(start, start := start + part.shape[2])
                shown.append(part[..., wanted[(block.start <= wanted) & (wanted < block.stop)] - block.start])
                total = total + part.sum(-1, keepdims=True)
                yield block, part
        self._glimpse = self._glimpse or Glimpse(
            np.concatenate(shown, -1), total if self._total is None else self._total
        )

    def columns(self, wanted: list[int]) -> list[np.ndarray]:
        """The paths `[sample, step]` of each of these series. The `shown_series` need no further sampling."""
        found = dict(zip(shown_series(self.shape[2]), np.moveaxis(self.glimpse().shown, -1, 0), strict=True))
        for block, part in self.parts() if set(wanted) - set(found) else ():
            found |= {each: part[..., each - block.start].copy() for each in wanted if block.start <= each < block.stop}
        return [found[each] for each in wanted]

    def glimpse(self) -> Glimpse:
        """The paths that a plot needs. No sampling is needed once `parts` has been read to the end."""
        while self._glimpse is None:
            for _ in self.parts():
                pass
        return self._glimpse
