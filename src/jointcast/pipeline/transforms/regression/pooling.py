"""Partial pooling: a series' coefficient is the panel's, plus its groups' departures, plus its own."""

import numpy as np

from jointcast.pipeline.transforms.regression.likelihood import Equations

PRIOR_VARIANCES = 10.0 ** np.arange(-4.0, 3.0)


def pooled(equations: Equations, groupings: list[np.ndarray], read: np.ndarray) -> np.ndarray:
    """The coefficients `[series, term]`. The equations are those of the series `read`, and the groupings of all.

    Each grouping is a ridge regression of what those before it leave. Its penalties are those that best predict a
    stretch of time that was left out, so a term or a grouping that only fits chance events is shrunk to nothing.
    """
    gram, cross = equations
    # First for all folds but one, for each fold; and last for all of them.
    coefficients = np.zeros((len(gram) + 1, len(groupings[0]), cross.shape[-1]))
    grams, crosses = _without_each(gram), _without_each(cross)
    for grouping in groupings:
        (names, groups), so_far = np.unique(grouping[read], return_inverse=True), coefficients[:, read]
        seen = Equations(_by(groups, grams), _by(groups, crosses - _times(grams, so_far)))
        left_out = Equations(_by(groups, gram), _by(groups, cross - _times(gram, so_far[:-1])))
        met = np.isin(grouping, names)
        coefficients[:, met] += _cross_validated(seen, left_out)[:, np.searchsorted(names, grouping[met])]
    return coefficients[-1]


def _cross_validated(seen: Equations, left_out: Equations) -> np.ndarray:
    """`[fold + 1, group, term]`. After a first fit, each term's prior follows what it gained on the left-out folds."""
    terms = seen.cross.shape[-1]
    gram = seen.gram * (1 + 1e-12 * np.eye(terms))  # data without noise outweighs any prior, and indicators add up to 1

    def solved(variances: np.ndarray) -> np.ndarray:
        return np.linalg.solve(gram + np.diag(1 / variances), seen.cross[..., None])[..., 0]

    def gain(table: np.ndarray) -> float:
        return float((table[:-1] * (2 * left_out.cross - _times(left_out.gram, table[:-1]))).sum())

    first = max((solved(np.full(terms, variance)) for variance in PRIOR_VARIANCES), key=gain)
    slope = left_out.cross - _times(left_out.gram, first[:-1])
    curvature = np.diagonal(left_out.gram, axis1=-2, axis2=-1)
    lost_without = (first[:-1] * (2 * slope + curvature * first[:-1])).sum((0, 1))
    sizes = (first[-1] ** 2).mean(0) * (lost_without > 0)
    second = (solved(1e-12 + scale * sizes) for scale in (0.1, 0.3, 1, 3, 10, 100))
    return max(np.zeros_like(first), *second, key=gain)


def _without_each(parts: np.ndarray) -> np.ndarray:
    total = parts.sum(0, keepdims=True)
    return np.concatenate([total - parts, total])


def _by(groups: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """`[fold, series, ...]` summed to `[fold, group, ...]`. Every group has a series."""
    order = np.argsort(groups, kind="stable")
    return np.add.reduceat(parts[:, order], np.unique(groups[order], return_index=True)[1], axis=1)


def _times(gram: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    return (gram @ coefficients[..., None])[..., 0]
