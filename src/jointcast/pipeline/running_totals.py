"""Telling running totals from other series, and reordering samples by rank. Time or the sample is axis 1."""

import numpy as np

FEWEST_VALUES = 15  # from a running total's first rise on
FEWEST_RISES = 4


def running_totals(values: np.ndarray) -> np.ndarray:
    """Whether each series of `values[time, series]` has risen without a fall for too long for that to be chance."""
    highest = np.fmax.accumulate(values)
    rises = highest[1:] > highest[:-1]
    since_first = (np.logical_or.accumulate(rises) & ~np.isnan(values[1:])).sum(0)
    return ~(values < highest).any(0) & (rises.sum(0) >= FEWEST_RISES) & (since_first >= FEWEST_VALUES)


def has_fallen(past: np.ndarray) -> np.ndarray:
    return np.asarray((past < np.fmax.accumulate(past, axis=1)).any(1))


def last_value(past: np.ndarray) -> np.ndarray:
    """NaN for a series without any."""
    latest = np.flip(past, 1)
    return np.take_along_axis(latest, np.isnan(latest).argmin(1, keepdims=True), axis=1)[:, 0]


def ranks_of(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each sample's rank, from 0. Ties are broken at random."""
    return np.argsort(np.lexsort((rng.random(samples.shape), samples), axis=1), axis=1)


def ranked_like(samples: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """The samples, reordered to have the ranks of the keys."""
    return np.take_along_axis(np.sort(samples, axis=1), np.argsort(np.argsort(keys, axis=1), axis=1), axis=1)
