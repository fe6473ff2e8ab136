"""Calibrating a forecaster's spread by one factor, chosen on validation windows."""

import numpy as np

from jointcast.scores.quantile_summary import LEVELS, pinball, quantiles
from jointcast.tasks.evaluation import Sampler, stream
from jointcast.tasks.training_data import TrainingData

FACTORS = 1.1 ** np.arange(-6, 9)
SAMPLES = 60
PULL_TO_ONE = 0.02


def widened(samples: np.ndarray, factor: float) -> np.ndarray:
    """Stretch samples `[window, sample, ...]` about their median, in place. That keeps their ranks."""
    if factor == 1:
        return samples
    median = quantiles(samples, np.array([0.5]))[:, None, ..., 0]
    samples *= factor
    samples += (1 - factor) * median
    return samples


def best_widening(sampler: Sampler, data: TrainingData, origins: np.ndarray, seed: int) -> float:
    """The factor with the least quantile loss. A slight penalty keeps it at 1 unless the gain is real."""
    target, losses = data.validation_target(origins), np.zeros(len(FACTORS))
    for batch, blocks in stream(sampler, data.windows, origins, SAMPLES, seed):
        for series, samples in blocks:
            values, truth = quantiles(samples), target[batch, :, series, None]
            median = values[..., len(LEVELS) // 2, None]
            values, truth = (values - median).astype(np.float32), (truth - median).astype(np.float32)
            losses += [np.nansum(pinball(truth, factor * values, LEVELS)) for factor in FACTORS.tolist()]
    return float(FACTORS[np.argmin((losses + 1e-30) * (1 + PULL_TO_ONE * np.abs(np.log(FACTORS))))])
