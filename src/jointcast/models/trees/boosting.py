"""Gradient boosting of many quantiles at once, with oblivious trees (Prokhorenkova et al. 2018).

All nodes at one depth of such a tree ask the same question, so a row's leaf is a few comparisons of whole columns.
A leaf holds a step for every quantile, and so eleven quantiles cost little more than one.

Why not a library's: scikit-learn fits one quantile at a time. CatBoost's `MultiQuantile` fits all at once, but would
add 269 MB to every install, since the default blend needs these trees. On one generated task of 20,000 rows it had
a pinball loss of .128 in 5.5 s, against .139 in 4.1 s here.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from jointcast.nn.quantiles import LEARNED_LEVELS

LEVELS = np.array(LEARNED_LEVELS, np.float32)
SCORES = ndtri(LEVELS).astype(np.float32)
DENSITIES = np.maximum(np.exp(-(SCORES**2) / 2) / np.sqrt(2 * np.pi), 0.06).astype(np.float32)
BINS = 64
ROWS_PER_TREE = 16_384
FEATURE_SHARE = 0.4
PRIOR_ROWS = 30.0  # a leaf is shrunk as if it also held so many rows without a gradient


class Rows(NamedTuple):
    """What is learned from. A target equal to its `floor` is censored: any quantile below is as good as one there."""

    features: np.ndarray  # [feature, row], NaN where missing
    target: np.ndarray
    floor: np.ndarray
    weight: np.ndarray


class Tree(NamedTuple):
    """Or, with one more leading axis, many. A missing value is below every threshold."""

    columns: np.ndarray  # [depth]
    thresholds: np.ndarray  # [depth]
    leaves: np.ndarray  # [2 ** depth, level]

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """`[row, level]`."""
        leaf = np.zeros(features.shape[1], np.uint8)
        for column, threshold in zip(self.columns, self.thresholds, strict=True):
            leaf += leaf + (features[column] > threshold).view(np.uint8)
        return self.leaves.take(leaf, axis=0)


def grown(rows: Rows, depth: int, rate: float, rng: np.random.Generator) -> Iterator[Tree]:
    """Trees without end, whose sum is the quantiles. The first is the quantiles of all rows."""
    start = np.quantile(rows.target, LEVELS, weights=rows.weight, method="inverted_cdf").astype(np.float32)
    tree = Tree(np.zeros(depth, int), np.full(depth, np.inf, np.float32), np.tile(start, (2**depth, 1)))
    edges, bins = _binned(rows.features)
    useful = np.flatnonzero(bins.min(1) < bins.max(1)) if bins.any() else np.zeros(1, int)
    quantiles, count = np.zeros((len(rows.target), len(LEVELS)), np.float32), len(rows.target)
    least_spread = 0.1 * np.abs(rows.target - np.median(rows.target)).mean() + 1e-6
    while True:
        yield tree
        quantiles += tree(rows.features)
        some = rng.integers(count, size=min(ROWS_PER_TREE, count // 2 + 1))
        columns = rng.choice(useful, int(np.ceil(FEATURE_SHARE * len(useful))), replace=False)
        now, weight = quantiles[some], rows.weight[some]
        gradient = _descent(now, rows.target[some, None], rows.floor[some, None]) * weight[:, None]
        spread = np.maximum((now[:, -4] - now[:, 3]) / (2 * SCORES[-4]), least_spread)
        # Most trees are shaped by where the distribution should move, and the others by where it should widen.
        contrast = np.ones_like(SCORES) if rng.random() < 0.65 else SCORES + rng.normal(0, 0.5)
        chosen, cuts, leaf = _splits(bins[columns].take(some, 1), gradient @ contrast, depth)
        sums = np.column_stack([np.bincount(leaf, each, 2**depth) for each in gradient.T])
        curvature = np.bincount(leaf, weight / spread, 2**depth) + PRIOR_ROWS * np.mean(weight / spread)
        leaves = rate * sums / (curvature[:, None] * DENSITIES)
        tree = Tree(columns[chosen], edges[columns[chosen], cuts], leaves.astype(np.float32))


def predicted(trees: Tree, features: np.ndarray) -> np.ndarray:
    """`[row, level]`, in rising order."""
    quantiles = np.zeros((features.shape[1], len(LEVELS)), np.float32)
    each = list(map(Tree, *trees))
    for start in range(0, len(quantiles), ROWS_PER_TREE):  # a part that stays in the processor's cache
        part = slice(start, start + ROWS_PER_TREE)
        for tree in each:
            quantiles[part] += tree(features[:, part])
    return np.sort(quantiles)


def loss_of(quantiles: np.ndarray, rows: Rows) -> float:
    error = rows.target[:, None] - np.maximum(quantiles, rows.floor[:, None])
    return float(np.average((error * (LEVELS - (error < 0))).mean(1), weights=rows.weight))


def _descent(quantiles: np.ndarray, target: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The pinball loss's negative gradient."""
    return (LEVELS - (target < quantiles)) * ((quantiles > floor) | (target > floor))


def _binned(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each feature's edges `[feature, edge]`, and how many of them each value exceeds."""
    edges, bins = np.empty((len(features), BINS - 1), np.float32), np.empty(features.shape, np.uint8)
    for number, column in enumerate(features):
        column = np.where(np.isnan(column), -np.inf, column)
        some = np.sort(column[:: 1 + len(column) // 20_000])
        edges[number] = some[np.linspace(0, len(some) - 1, BINS)[:-1].astype(int)]
        bins[number] = np.searchsorted(edges[number], column)
    return edges, bins


def _splits(bins: np.ndarray, gradient: np.ndarray, depth: int) -> tuple[list[int], list[int], np.ndarray]:
    """For each depth, the feature and the edge that explain most of the gradient; and each row's leaf."""
    chosen, cuts, leaf = [], [], np.zeros(len(gradient), np.intp)
    gradient = gradient.astype(float)
    for level in range(depth):
        sums, counts = np.empty((2, len(bins), BINS << level), np.float32)
        first = leaf * BINS
        for number, column in enumerate(bins):
            cell = first + column
            sums[number] = np.bincount(cell, gradient, BINS << level)
            counts[number] = np.bincount(cell, minlength=BINS << level)
        sums, counts = (each.reshape(len(bins), -1, BINS).cumsum(-1) for each in (sums, counts))
        gain = sums**2 / (counts + PRIOR_ROWS) + (sums[..., -1:] - sums) ** 2 / (counts[..., -1:] - counts + PRIOR_ROWS)
        feature, cut = divmod(int(gain.sum(1)[:, :-1].argmax()), BINS - 1)
        chosen.append(feature)
        cuts.append(cut)
        leaf += leaf + (bins[feature] > cut)
    return chosen, cuts, leaf
