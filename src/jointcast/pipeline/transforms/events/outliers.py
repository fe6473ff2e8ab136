"""Additive outliers: one or two values far from their neighbours, and further than any others of their series."""

import numpy as np

from jointcast.pipeline.transforms.events.robust import largest, ordinary

FEWEST_VALUES = 12
MOST = 3  # outliers in one series; more are normal for it
MOST_SHARE = 0.02  # or this share of its values, if that is more
GAP = 3.0  # an outlier is at least this many times the next largest departure
SPARSE_GAP = 10.0
NOISE = 2.7  # standard deviations are always ordinary: a smooth series departs from its median only at its end
FEWEST_DEMANDS = 4  # that show how large one of a sparse series may be


def outliers(
    rest: np.ndarray, noise: np.ndarray, usual: np.ndarray, sparse: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By how much each outlier is off, with zero elsewhere; and each series' largest ordinary departure.

    Args:
        rest: `[series, time]` without the regular part, and with NaNs only at the front.
        usual: The largest ordinary departure in training.
        sparse: Whether a series is so often zero that every other value is a spike.
    """
    count = np.count_nonzero(~np.isnan(rest), axis=1)
    departure = np.nan_to_num(rest - _running_median(rest, count))
    most = max(MOST, int(MOST_SHARE * rest.shape[1]))
    ranked = largest(np.abs(departure), most + FEWEST_DEMANDS)
    gap = np.where(sparse, SPARSE_GAP, GAP)[:, None]
    least = gap * np.maximum(ranked[:, 1 : most + 1], np.maximum(usual, NOISE * noise)[:, None])
    least[sparse[:, None] & (ranked[:, FEWEST_DEMANDS:] == 0)] = np.inf
    least[np.arange(1, most + 1) > np.maximum(MOST, MOST_SHARE * count)[:, None]] = np.inf
    least[count < FEWEST_VALUES] = np.inf
    limit = ordinary(ranked[:, : most + 1], least)
    return np.where(np.abs(departure) > limit[:, None], departure, 0), limit


def _running_median(rest: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Of five values, mirrored at both ends. It follows a level shift from its second step on."""
    padded = np.pad(rest, [(0, 0), (2, 2)], mode="reflect")
    series, first = np.arange(len(rest))[:, None], (rest.shape[1] - count.clip(1))[:, None] + 2
    padded[series, first - [1, 2]] = padded[series, first + np.array([1, 2])]
    a, b, c, d, e = (padded[:, start : start + rest.shape[1]] for start in range(5))
    low, high = np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.clip(e, np.minimum(low, high), np.maximum(low, high))
