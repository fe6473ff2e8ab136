"""Summing up many tasks. `losses` are `[task, model]`, and each function gives one figure per model."""

from collections.abc import Callable

import numpy as np

from jointcast.scores.marginal import observed_mean

RATIO_LIMITS = (0.01, 100)  # so that one task cannot decide a geometric mean
RESAMPLES = 2000


def log_ratios(losses: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Of each loss to its task's reference; NaN on a task whose reference has no loss above zero."""
    return np.log(np.clip(losses / np.where(reference > 0, reference, np.nan)[:, None], *RATIO_LIMITS))


def skill(logs: np.ndarray) -> np.ndarray:
    """One less the geometric mean of the ratios whose `logs` are given."""
    return 1 - np.exp(observed_mean(logs, (0,)))


def ranks(losses: np.ndarray) -> np.ndarray:
    """`[task, model]`, from 1 for the least loss. Ties share their mean rank."""
    own, other = losses[:, :, None], losses[:, None, :]
    return (other < own).sum(-1) + ((other == own).sum(-1) + 1) / 2


def win_rate(mean_rank: np.ndarray) -> np.ndarray:
    """The share of a model's comparisons, with each other model on each task, that it wins. A tie counts half."""
    count = mean_rank.shape[-1]
    return (count - mean_rank) / (count - 1 or np.nan)


def interval(statistic: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """`[2, model]`: the 95% bootstrap interval over the tasks, which are the rows of `values`. One task gives none."""
    values = values[~np.isnan(values).all(1)]
    if len(values) < 2:
        return np.full((2, values.shape[1]), np.nan)
    draws = np.random.default_rng(0).integers(len(values), size=(RESAMPLES, len(values)))
    return np.quantile([statistic(values[draw]) for draw in draws], [0.025, 0.975], axis=0)
