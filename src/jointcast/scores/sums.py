"""Sums within each sample path: over the series of a group, and over consecutive steps.

A sum adds the cells that were observed, in the samples as in the truth. With none of them it is missing.
"""

from collections.abc import Iterator

import numpy as np

from jointcast.scores.marginal import observed_total
from jointcast.scores.quantile_summary import pinball, quantiles

SPAN = 4  # the steps in a sum over time
PERCENTILES = np.arange(1, 100) / 100


class GroupSums:
    """Adds up blocks of series, and holds a group's samples only from its first series to its last."""

    def __init__(self, groups: np.ndarray) -> None:
        self._groups, self._lacking = groups, np.bincount(groups)
        self._open: dict[int, np.ndarray] = {}

    def add(self, block: slice, samples: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the groups that this block completes, if any, with their sums `[..., group]`."""
        present, sizes = np.unique(self._groups[block], return_counts=True)
        sums = sums_by(self._groups[block], samples)
        self._lacking[present] -= sizes
        for place, group in enumerate(present.tolist()):
            if group in self._open:
                sums[..., place] += self._open.pop(group)
            if self._lacking[group]:
                self._open[group] = sums[..., place].copy()
        if (complete := self._lacking[present] == 0).any():
            yield present[complete], sums[..., complete]


def most_open(groups: np.ndarray) -> int:
    """The most groups that `GroupSums` holds at once."""
    first, last = (np.unique(each, return_index=True)[1] for each in (groups, groups[::-1]))
    opened, closed = (np.bincount(each, minlength=len(groups)) for each in (first, len(groups) - 1 - last))
    return int(np.cumsum(opened - closed).max())


def sums_by(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`[..., series]` to `[..., group]`, for the groups that occur, in rising order."""
    order = np.argsort(groups, kind="stable")
    return np.add.reduceat(values[..., order], np.unique(groups[order], return_index=True)[1], axis=-1)


def observed_sums_by(groups: np.ndarray, target: np.ndarray) -> np.ndarray:
    observed = ~np.isnan(target)
    return np.where(sums_by(groups, observed), sums_by(groups, np.where(observed, target, 0)), np.nan)


def spans(values: np.ndarray) -> np.ndarray:
    """`[..., step, series]` as `[..., span, step, series]`, without the last steps if they fill no span."""
    *outer, steps, series = values.shape
    return values[..., : steps - steps % SPAN, :].reshape(*outer, steps // SPAN, SPAN, series)


def observed_span_sums(target: np.ndarray) -> np.ndarray:
    return observed_total(spans(target).swapaxes(-1, -2))


def percentile_loss(samples: np.ndarray, target: np.ndarray) -> np.ndarray:
    """For each window, the sum over its cells of the quantile loss on 99 levels."""
    return np.nansum(pinball(target[..., None], quantiles(samples, PERCENTILES), PERCENTILES).mean(-1), (1, 2))
