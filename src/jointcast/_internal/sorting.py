"""Medians of many short rows. Sorting them is faster than NumPy's own `nanmedian`."""

import numpy as np


def middle(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lower median, the upper median and the count over the last axis, ignoring NaN. That axis keeps length 1."""
    ordered, length = np.array(values, order="C"), values.shape[-1]
    ordered.sort()
    rows = ordered.reshape(-1, length)
    low, high, count = rows[:, (length - 1) // 2].copy(), rows[:, length // 2].copy(), np.full(len(rows), length)
    if len(gappy := np.isnan(rows[:, -1]).nonzero()[0]):
        count[gappy] = own = np.isnan(rows[gappy]).argmax(1)
        low[gappy], high[gappy] = rows[gappy, (own - 1) // 2], rows[gappy, own // 2]
    shape = (*values.shape[:-1], 1)
    return low.reshape(shape), high.reshape(shape), count.reshape(shape)


def median(values: np.ndarray) -> np.ndarray:
    """`np.nanmedian(values, axis=-1, keepdims=True)`."""
    low, high, _ = middle(values)
    return (low + high) / 2
