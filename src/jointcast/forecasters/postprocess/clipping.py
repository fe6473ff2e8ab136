"""Keeping samples where the data has always been: at or above zero, and at zero when everything is shut."""

import numpy as np

from jointcast.tasks.problem import Problem
from jointcast.tasks.windows import History

SEASONS, FEWEST_SEASONS = 7, 3
FEWEST_ZEROS = 100  # so many in a row are no accident, even among rare counts


class Clipper:
    """The limits that one batch of histories sets.

    A series that was never negative, in training or in the history, stays so. A step at which all targets were
    zero in each of the last seasons, such as a night for solar plants, is zero. Else the series' slightly positive
    samples would add up to a total that never covers the true zero.
    """

    def __init__(self, history: History, problem: Problem, never_negative: np.ndarray) -> None:
        self._floor = floor(history, never_negative)
        self._shut = _shut(history, problem.season)[:, np.arange(problem.horizon) % problem.season]

    def __call__(self, samples: np.ndarray, block: slice = slice(None)) -> np.ndarray:
        """Clip `[batch, sample, step, target]` of a run of the targets, in place."""
        np.maximum(samples, self._floor[..., block], out=samples)
        windows, steps = np.nonzero(self._shut)
        samples[windows, :, steps] = 0
        return samples


def floor(history: History, never_negative: np.ndarray) -> np.ndarray:
    """`[batch, 1, 1, target]`: zero for a series that was never negative, in training or in the history."""
    positive = never_negative & (history.past_values.min(1) >= 0)
    return np.where(positive[:, None, None, history.targets], 0.0, -np.inf)


def _shut(history: History, season: int) -> np.ndarray:
    """`[batch, season]`. A panel that is zero all season long may well wake up, and so is never shut."""
    windows, past, _ = history.past_values.shape
    seasons = min(SEASONS, past // season)
    if seasons < FEWEST_SEASONS:
        return np.zeros((windows, season), bool)
    values = history.latest(seasons * season).past_targets().reshape(windows, seasons, season, -1)
    zeros, seen = (values == 0).sum((1, 3)), (~np.isnan(values)).sum((1, 3))
    return (zeros == seen) & (zeros >= FEWEST_ZEROS) & (zeros < seen).any(1, keepdims=True)
