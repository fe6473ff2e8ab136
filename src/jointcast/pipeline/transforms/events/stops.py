"""Runs of zeros that are far longer than any other of their series."""

import numpy as np

from jointcast.pipeline.transforms.events.robust import largest, ordinary

MOST = 3  # in one series; more are normal for it
GAP = 2.0
CHANCE = 0.003  # of such a run anywhere in the series, if its other zeros fell at random


def stops(values: np.ndarray, usual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The zeros `[series, time]` that belong to a stop, and each series' longest ordinary run.

    Args:
        usual: The longest ordinary run in training.
    """
    zero, other = values == 0, np.abs(values) > 0
    if not zero.any():
        return zero, np.zeros(len(values))
    before, after = _run_so_far(zero, other), _run_so_far(zero[:, ::-1], other[:, ::-1])[:, ::-1]
    ranked = largest(np.where(zero & (after == 1), before, 0), MOST + 1)
    zeros = zero.sum(1, keepdims=True) - ranked[:, :-1].cumsum(1)
    share = (zeros + 0.25) / (zeros + other.sum(1, keepdims=True) + 0.5)
    by_chance = np.log(CHANCE / (zero | other).sum(1, keepdims=True).clip(1)) / np.log(share)
    longest = ordinary(ranked, np.maximum(GAP * np.maximum(ranked[:, 1:], usual[:, None]), by_chance))
    return zero & (before + after - 1 > longest[:, None]), longest


def _run_so_far(zero: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A missing value neither lengthens a run nor ends it."""
    count = zero.cumsum(1)
    return count - np.maximum.accumulate(count * other, axis=1)
