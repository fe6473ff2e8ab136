"""From each series' noisy estimate of an effect to the effect that it is given.

A term has no effect on a series, or one near the panel's, or one of the series' own. Only a term that shows in the mean
of all series can have an effect for the panel, so noise that they have in common is not counted many times over.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from jointcast.scores.marginal import observed_mean

UNKNOWN = 1e12  # the variance of an estimate from no data
ITERATIONS = 12


class Prior(NamedTuple):
    """For each term, the share of the series that have the panel's effect, and its mean and variance among them."""

    share: np.ndarray
    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def fitted(cls, estimates: np.ndarray, variances: np.ndarray) -> "Prior":
        """By expectation maximisation, from `[series, term]`."""
        belongs, variance = np.full(estimates.shape, 0.9), np.zeros(estimates.shape[1])
        for _ in range(ITERATIONS):
            weights = belongs / (variances + variance) + 1e-30
            mean = np.average(estimates, 0, weights)
            variance = np.average((estimates - mean) ** 2 - variances, 0, weights / (variances + variance)).clip(0)
            prior = cls((belongs.sum(0) + 0.9) / (len(belongs) + 1), mean, variance)
            belongs = expit(prior.log_odds(estimates, variances))
        return prior

    def log_odds(self, estimates: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Of the panel's effect against none."""
        spread = variances + self.variance
        fit = estimates**2 / variances - (estimates - self.mean) ** 2 / spread - np.log(spread / variances)
        with np.errstate(divide="ignore"):
            return np.log(self.share / (1 - self.share)) + fit / 2

    def posterior(self, estimates: np.ndarray, variances: np.ndarray) -> np.ndarray:
        shrunk = self.mean + (estimates - self.mean) * self.variance / (self.variance + variances)
        return expit(self.log_odds(estimates, variances)) * shrunk


def own_evidence(estimates: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The log Bayes factor of an effect against none, under the normal prior that suits the estimate best, less 1."""
    squared = (estimates**2 / variances).clip(1)
    return (squared - 1 - np.log(squared)) / 2 - 1


def own_effect(estimates: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The posterior mean under that prior."""
    return estimates * (1 - 1 / (estimates**2 / variances).clip(1))


def panel_mean(values: np.ndarray) -> np.ndarray:
    """The mean `[1, ...]` of `[series, ...]`. Noisy series count for less, but no steady one can outvote the rest."""
    noise = observed_mean(values.reshape(len(values), -1) ** 2, (1,))
    weights = np.nan_to_num(1 / (noise + (np.median(noise[noise > 0]) if (noise > 0).any() else 1)))
    with np.errstate(invalid="ignore"):
        return (np.tensordot(weights, np.nan_to_num(values), 1) / np.tensordot(weights, ~np.isnan(values), 1))[None]
