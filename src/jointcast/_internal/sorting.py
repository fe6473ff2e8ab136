"""Sorting many short rows, in ways that NumPy does faster than its own `argsort` and `median`."""

import numpy as np


def order_of(keys: np.ndarray) -> np.ndarray:
    """`argsort` of finite keys over the last axis, by a plain sort: each key's last bits are replaced by its place.

    Float32 keys have those bits to spare. Float64 keys that differ in no others count as equal.
    """
    mask = 2 ** (keys.shape[-1] - 1).bit_length() - 1
    packed = np.array(keys, np.float64, order="C")
    bits = packed.view(np.int64)
    bits &= ~mask
    bits |= np.arange(keys.shape[-1])
    bits ^= (bits >> 63) & (2**63 - 1 - mask)  # so that negative numbers' bits rise with them too
    bits.sort()
    bits &= mask
    return bits


def middle(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lower and the upper median and the number of values, without the NaNs, over the last axis, which is kept."""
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
    """Over the last axis, which is kept, and without the NaNs."""
    low, high, _ = middle(values)
    return (low + high) / 2
