"""Weights for a mean of several forecasters' quantiles, fitted on validation windows."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_softmax

from jointcast.nn.quantiles import QUANTILE_SAMPLES, sample_levels
from jointcast.scores.quantile_summary import pinball, quantiles
from jointcast.tasks.evaluation import Sampler, stream
from jointcast.tasks.training_data import TrainingData

DECILES = np.arange(1, 10) / 10
MOST_CELLS = 30_000
PULL = 0.015  # toward equal weights, as a share of the best member's loss for each nat of divergence
LEAST_WEIGHT = 0.03  # a member below this is not worth running


def validated_weights(members: Sequence[Sampler], data: TrainingData, origins: np.ndarray, seed: int) -> np.ndarray:
    truth = data.validation_target(origins)
    chosen = _some_cells(~np.isnan(truth), np.random.default_rng(seed))
    errors = np.stack([_errors(member, data, origins, truth, chosen, seed) for member in members])
    return stacked(errors / np.sqrt(_usual_error(errors, np.nonzero(chosen)[2]))[:, None])


def stacked(errors: np.ndarray) -> np.ndarray:
    """The weights whose mean of the deciles has the least pinball loss, pulled toward equal ones.

    `errors[member, cell, decile]` is the truth less the decile. Without the pull, the weights would follow the chance
    events of a short validation span.
    """
    from scipy.optimize import minimize  # slow to import, and a forecast needs none

    losses = pinball(errors, np.zeros(()), DECILES).reshape(len(errors), -1).mean(1)
    if losses.min() == 0:
        return (losses == 0) / np.sum(losses == 0)
    flat = errors.reshape(len(errors), -1) / losses.min()
    levels = np.broadcast_to(DECILES, errors.shape[1:]).ravel()

    def objective(logits: np.ndarray) -> tuple[float, np.ndarray]:
        logarithms = log_softmax(logits)
        weights = np.exp(logarithms)
        slopes = 2 * flat @ (levels - (weights @ flat < 0)) / len(levels) + PULL * logarithms
        return weights @ slopes, weights * (slopes - weights @ slopes)

    start = -np.log(losses / losses.min())
    weights = np.exp(log_softmax(minimize(objective, start, jac=True, method="L-BFGS-B", tol=1e-7).x))
    weights[weights < min(LEAST_WEIGHT, weights.max())] = 0
    return weights / weights.sum()


def _some_cells(observed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A mask `[window, step, series]` of at most `MOST_CELLS` observed cells, chosen at random."""
    chosen, cells = np.zeros_like(observed), np.flatnonzero(observed)
    chosen.flat[rng.choice(cells, min(len(cells), MOST_CELLS), replace=False)] = True
    return chosen


def _errors(
    member: Sampler, data: TrainingData, origins: np.ndarray, truth: np.ndarray, chosen: np.ndarray, seed: int
) -> np.ndarray:
    """`[chosen cell, decile]`."""
    place = np.cumsum(chosen).reshape(chosen.shape) - 1
    deciles = np.empty((chosen.sum(), len(DECILES)))
    for batch, blocks in stream(member, data.windows, origins, QUANTILE_SAMPLES, seed):
        for series, samples in blocks:
            kept = chosen[batch, :, series]
            cells = np.moveaxis(samples, 1, -1)[kept]
            deciles[place[batch, :, series][kept]] = quantiles(cells, sample_levels(DECILES))
    return truth[chosen][:, None] - deciles


def _usual_error(errors: np.ndarray, series: np.ndarray) -> np.ndarray:
    """For each cell, its series' mean error of the median member.

    Errors are divided by its root: a large series then counts for more than a small one, but cannot decide alone.
    """
    sizes = np.median(np.abs(errors).mean(-1), axis=0)
    usual = (np.bincount(series, sizes) / np.maximum(1, np.bincount(series)))[series]
    return np.where(usual > 0, usual, usual[usual > 0].min() if usual.any() else 1.0)
