"""From a few quantiles to any number of samples."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

QUANTILE_SAMPLES = 100  # from which the quantiles of a model that only samples are read
LEARNED_LEVELS = (0.005, 0.02, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 0.94, 0.98, 0.995)  # by a quantile loss


def strata(count: int) -> np.ndarray:
    """The middles of `count` equally likely slices of a distribution."""
    return (np.arange(count) + 0.5) / count


def sample_levels(levels: np.ndarray) -> np.ndarray:
    """Where these levels lie among `QUANTILE_SAMPLES` strata, from 0 at the first to 1 at the last."""
    return (QUANTILE_SAMPLES * levels - 0.5) / (QUANTILE_SAMPLES - 1)


def interpolation(levels: Sequence[float] | np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """`[level, wanted]`: the matrix that takes the quantiles at rising `levels` to those at `wanted`.

    The quantile function is taken as piecewise linear in the normal score, and the outer pieces carry on into the
    tails. So a Gaussian is reproduced exactly.
    """
    knots, scores = ndtri(np.asarray(levels)), ndtri(wanted)
    below = np.clip(np.searchsorted(knots, scores) - 1, 0, len(knots) - 2)
    share = (scores - knots[below]) / np.diff(knots)[below]
    matrix, columns = np.zeros((len(knots), len(wanted))), np.arange(len(wanted))
    matrix[below, columns], matrix[below + 1, columns] = 1 - share, share
    return matrix
