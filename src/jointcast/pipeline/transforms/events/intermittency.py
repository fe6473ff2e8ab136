"""Exact zeros for intermittent series, which a smooth distribution cannot give."""

import numpy as np

from jointcast.pipeline.postprocess.rounding import all_whole, whole_numbers
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.problem import Problem

STEPS = 100  # that tell the share of zeros, or two seasons or weeks if that is more
FEWEST_VALUES = 12
FEWEST_ZEROS = 0.2
RANDOMNESS = 0.7  # of the switches between zero and not that independent steps would show


def with_zeros(samples: np.ndarray, past: np.ndarray, problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Where `samples[batch, sample, step, target]` have under half the zeros of `past[batch, step, target]`, add some.

    A series' lowest samples over all steps become zero, so the model still says which steps will see demand. The
    others grow, so that the mean stays. Zeros that come in runs or with the season are left to the model.
    """
    past = past[:, -max(STEPS, 2 * problem.week_or_season) :]
    if not (past == 0).any():
        return samples
    zero, count = np.where(np.isnan(past), np.nan, past == 0), (~np.isnan(past)).sum(1)
    share, recent = observed_mean(zero, (1,)), observed_mean(zero[:, -max(FEWEST_VALUES, past.shape[1] // 4) :], (1,))
    wanted = (count >= FEWEST_VALUES) & (share >= FEWEST_ZEROS) & ~(past < 0).any(1)
    for lag in {1, problem.season}:
        wanted &= observed_mean(np.abs(zero[:, lag:] - zero[:, :-lag]), (1,)) >= RANDOMNESS * 2 * share * (1 - share)
    error = np.sqrt(share * (1 - share) / count.clip(1))
    wanted &= ((samples <= 0).mean((1, 2)) < np.minimum(share / 2, share - 2 * error)) & (recent >= share - 4 * error)
    if not wanted.any():
        return samples
    window, target = np.nonzero(wanted)
    cells = samples[window, :, :, target].reshape(len(window), -1).clip(0)
    keys = cells * (1 + 1e-10 * rng.random(cells.shape))  # the noise breaks ties
    zeros = np.ceil(share[wanted][:, None] * cells.shape[1] - 0.5).astype(int).clip(1)
    kept = cells * (keys > np.take_along_axis(np.sort(keys), zeros - 1, 1))
    kept *= cells.sum(1, keepdims=True) / kept.sum(1, keepdims=True).clip(1e-300) * kept.any(1, keepdims=True)
    kept, counts = kept.reshape(len(window), *samples.shape[1:3]), all_whole(past[window, :, target], 1)
    if (counts := counts & (kept.max((1, 2)) < 1e6)).any():
        kept[counts] = whole_numbers(kept[counts].swapaxes(0, 1), rng).swapaxes(0, 1)
    samples[window, :, :, target] = kept
    return samples
