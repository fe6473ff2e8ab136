"""Empirical Bayes: what suits the other series of a panel is likelier to suit this one."""

import numpy as np
from scipy.special import softmax

PEERS = 20  # the series that a flat prior counts for
ROUNDS = 10


def pooled_posterior(fit: np.ndarray) -> np.ndarray:
    """From log likelihoods `[series, model]`. The prior is the panel's mean posterior, found by EM."""
    likelihood, prior = softmax(fit, 1), np.ones(fit.shape[1])
    for _ in range(ROUNDS):
        prior = prior * ((1 / (likelihood @ prior)) @ likelihood) + PEERS / len(prior)
    return likelihood * prior / (likelihood @ prior)[:, None]


def random_effects(estimates: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The panel's mean of `estimates[effect, series]`, and the share of its distance from it that each should keep.

    Args:
        error: The variance of each estimate.
    """
    between = np.median(error, 1, keepdims=True)
    for _ in range(ROUNDS):
        weights = 1 / (between + error)
        weights /= weights.sum(1, keepdims=True)
        mean = (weights * estimates).sum(1, keepdims=True)
        excess = (weights**2 * ((estimates - mean) ** 2 - error)).sum(1, keepdims=True)
        between = np.maximum(excess / (weights**2).sum(1, keepdims=True), 0.1 * between)
    return mean, between / (between + error)
