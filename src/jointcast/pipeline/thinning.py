"""A few samples that are centred as well as many are, so that point scores do not depend on their number."""

import numpy as np

from jointcast.nn.quantiles import QUANTILE_SAMPLES, strata
from jointcast.pipeline.forecaster import Forecaster
from jointcast.pipeline.running_totals import ranked_like
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.windows import History

MOST_BYTES = 2**28  # of one window's draws


class Thinned:
    """Draws `QUANTILE_SAMPLES` paths where fewer are asked for, and keeps each cell's evenly spaced quantiles.

    The mean of ten random draws misses the model's own by so much that it adds a tenth of the variance to the MSE.
    A symmetric distribution is drawn in mirrored pairs, whose mean is the model's own at any number.
    """

    def __init__(self, model: Forecaster) -> None:
        self._model, self.context = model.paired(), model.context

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        model = self._model
        centred = model.replays_errors  # its mean and median are its point forecast
        if count >= QUANTILE_SAMPLES or centred or model.expensive or model.window_bytes(QUANTILE_SAMPLES) > MOST_BYTES:
            return model.blocks(history, count, rng)
        return ((block, _thinned(many, count)) for block, many in model.blocks(history, QUANTILE_SAMPLES, rng))


def _thinned(samples: np.ndarray, count: int) -> np.ndarray:
    """The quantiles, in the order of the first `count` paths. The middle one or two are the median."""
    levels = strata(count)
    levels[(count - 1) // 2 : count // 2 + 1] = 0.5
    quantiles = np.sort(samples, axis=1)[:, (levels * samples.shape[1]).astype(int)]
    return ranked_like(quantiles, samples[:, :count])
