"""Empirical Bayes: priors for each series are estimated from all series of the panel."""

import numpy as np
from scipy.special import softmax

PRIOR_SERIES = 20  # weight of the uniform prior, in series
ROUNDS = 10


def pooled_posterior(log_likelihood: np.ndarray) -> np.ndarray:
    """Posterior model probabilities `[series, model]`. The prior is the panel's mean posterior, found by EM."""
    likelihood, prior = softmax(log_likelihood, 1), np.ones(log_likelihood.shape[1])
    for _ in range(ROUNDS):
        prior = prior * ((1 / (likelihood @ prior)) @ likelihood) + PRIOR_SERIES / len(prior)
    return likelihood * prior / (likelihood @ prior)[:, None]


def random_effects(estimates: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit a random-effects model to `estimates[effect, series]`.

    Returns the panel's mean, and each estimate's shrinkage factor: the share of its distance from the mean to keep.

    Args:
        variance: The sampling variance of each estimate.
    """
    between = np.median(variance, 1, keepdims=True)
    for _ in range(ROUNDS):
        weights = 1 / (between + variance)
        weights /= weights.sum(1, keepdims=True)
        mean = (weights * estimates).sum(1, keepdims=True)
        excess = (weights**2 * ((estimates - mean) ** 2 - variance)).sum(1, keepdims=True)
        between = np.maximum(excess / (weights**2).sum(1, keepdims=True), 0.1 * between)
    return mean, between / (between + variance)
