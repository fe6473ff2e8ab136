"""Partial pooling: a series' coefficient is the panel's, plus its groups' departures, plus its own."""

import numpy as np

from jointcast.pipeline.transforms.regression.likelihood import Equations

PRIOR_VARIANCES = 10.0 ** np.arange(-4.0, 3.0)
DEPARTING = 32  # only the first so many terms may differ between series
LEAST_GAIN = 4.0  # in deviance on the left-out folds, for a term and for a grouping
MINOR_GAIN = 12.0
SLACK = 0.02  # the share of its gain that a departure from the panel may lose on any one fold
FIXED = 1e-12  # the prior variance of a coefficient that is left out


def pooled(
    equations: Equations, groupings: list[np.ndarray], read: np.ndarray, minor: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients `[series, term]`, and the prior variances `[term]` of the last grouping's departures.

    The equations are those of the series `read`, and the groupings of all. A `minor` term must gain more.
    Each grouping is a ridge regression of what those before it leave. Its penalties are those that best predict a
    stretch of time that was left out, so a term or a grouping that only fits chance events is shrunk to nothing.
    """
    gram, cross = equations
    # First for all folds but one, for each fold; and last for all of them.
    coefficients = np.zeros((len(gram) + 1, len(groupings[0]), cross.shape[-1]))
    grams, crosses, variances = without_each(gram), without_each(cross), np.zeros(cross.shape[-1])
    for number, grouping in enumerate(groupings):
        (names, groups), so_far = np.unique(grouping[read], return_inverse=True), coefficients[:, read]
        terms = slice(DEPARTING if number else None)
        seen, left_out = (
            Equations(_by(groups, g[..., terms, terms]), _by(groups, (c - _times(g, start))[..., terms]))
            for g, c, start in ((grams, crosses, so_far), (gram, cross, so_far[:-1]))
        )
        departures, chosen = _cross_validated(seen, left_out, np.where(minor, MINOR_GAIN, LEAST_GAIN)[terms])
        met = np.isin(grouping, names)
        coefficients[:, met, terms] += departures[:, np.searchsorted(names, grouping[met])]
        variances[terms] = chosen if number else 0
    return coefficients[-1], variances


def solved(equations: Equations, variances: np.ndarray) -> np.ndarray:
    """The posterior mean `[..., term]` under a normal prior around zero. A term of variance zero stays there."""
    # Data without noise outweighs any prior, and indicators add up to 1.
    gram = equations.gram * (1 + 1e-12 * np.eye(len(variances))) + np.diag(1 / (variances + FIXED))
    return np.linalg.solve(gram, equations.cross[..., None])[..., 0] * (variances > 0)


def gains(coefficients: np.ndarray, left_out: Equations) -> np.ndarray:
    """By how much the coefficients `[fold, group, term]` lower the deviance of each fold."""
    return (coefficients * (2 * left_out.cross - _times(left_out.gram, coefficients))).sum((1, 2))


def without_each(parts: np.ndarray) -> np.ndarray:
    """The sum over all folds but one, for each fold; and last over all of them."""
    total = parts.sum(0, keepdims=True)
    return np.concatenate([total - parts, total])


def _cross_validated(seen: Equations, left_out: Equations, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`[fold + 1, group, term]` and the variances. After a first fit, each term's follows its gain on the left-out."""

    def best(choices: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        fits = ((solved(seen, variances), variances) for variances in choices)
        return max(fits, key=lambda fit: gains(fit[0][:-1], left_out).sum())

    first, _ = best([np.full(seen.cross.shape[-1], variance) for variance in PRIOR_VARIANCES])
    slope = left_out.cross - _times(left_out.gram, first[:-1])
    curvature = np.diagonal(left_out.gram, axis1=-2, axis2=-1)
    lost_without = (first[:-1] * (2 * slope + curvature * first[:-1])).sum(1)
    sizes = (first[-1] ** 2).mean(0) * (lost_without.sum(0) > least)
    if first.shape[1] > 1:
        sizes *= lost_without.min(0) >= -SLACK * lost_without.sum(0)
    if sizes.any():
        second, variances = best([scale * sizes for scale in (0.1, 0.3, 1, 3, 10, 100)])
        if gains(second[:-1], left_out).sum() > LEAST_GAIN:
            return second, variances
    return np.zeros_like(first), np.zeros_like(sizes)


def _by(groups: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """`[fold, series, ...]` summed to `[fold, group, ...]`. Every group has a series."""
    order = np.argsort(groups, kind="stable")
    return np.add.reduceat(parts[:, order], np.unique(groups[order], return_index=True)[1], axis=1)


def _times(gram: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    return (gram @ coefficients[..., None])[..., 0]
