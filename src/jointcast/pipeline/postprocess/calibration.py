"""Calibrating a forecaster's spread by one factor, chosen on validation windows."""

import numpy as np

from jointcast.pipeline.forecaster import Wrapper
from jointcast.pipeline.postprocess.base import Adjustment, Postprocess
from jointcast.scores.quantile_summary import LEVELS, pinball, quantiles
from jointcast.tasks.evaluation import Sampler, stream
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History

FACTORS = 1.1 ** np.arange(-6, 9)
SAMPLES = 60
PULL_TO_ONE = 0.02


class Calibration(Postprocess):
    """Widens or narrows the samples about their median, which keeps their ranks."""

    before_inverses = True
    learned = ("widening",)

    def fit(self, source: Wrapper, data: TrainingData, seed: int) -> None:
        origins = data.validation_origins(source.model.check_windows())
        self.widening = _best_widening(source, data, origins, seed) if len(origins) else 1.0

    def adjustment(self, history: History, count: int, rng: np.random.Generator) -> Adjustment:
        def widen(samples: np.ndarray, block: slice) -> np.ndarray:
            if self.widening == 1:
                return samples
            median = quantiles(samples, np.array([0.5]))[:, None, ..., 0]
            return self._about(median, samples)

        return widen

    def adjust_quantiles(self, quantiles: np.ndarray, history: History) -> np.ndarray:
        return quantiles if self.widening == 1 else self._about(quantiles[:, -1:], quantiles)

    def _about(self, median: np.ndarray, values: np.ndarray) -> np.ndarray:
        result = values - median
        result *= self.widening
        result += median
        return result


def _best_widening(sampler: Sampler, data: TrainingData, origins: np.ndarray, seed: int) -> float:
    """The factor with the least quantile loss. A slight penalty keeps it at 1 unless the gain is real.

    Every series counts alike, so that the scale of one has no bearing on the intervals of the others.
    """
    target = data.validation_target(origins)
    by_series = np.zeros((len(FACTORS), target.shape[2]))
    for batch, blocks in stream(sampler, data.windows, origins, SAMPLES, seed):
        for series, samples in blocks:
            values, truth = quantiles(samples), target[batch, :, series, None]
            median = values[..., len(LEVELS) // 2, None]
            values, truth = (values - median).astype(np.float32), (truth - median).astype(np.float32)
            for losses, factor in zip(by_series, FACTORS.tolist(), strict=True):
                losses[series] += np.nansum(pinball(truth, factor * values, LEVELS), (0, 1, 3))
    losses = (by_series / (by_series.mean(0) + 1e-300)).sum(1)
    return float(FACTORS[np.argmin((losses + 1e-30) * (1 + PULL_TO_ONE * np.abs(np.log(FACTORS))))])
