"""Zero at the steps of the season at which everything is shut."""

import numpy as np

from jointcast.pipeline.postprocess.base import Adjustment, Postprocess
from jointcast.pipeline.postprocess.bounds import Bounds
from jointcast.tasks.problem import Problem
from jointcast.tasks.windows import History

SEASONS = 7
FEWEST_SEASONS = 3
FEWEST_ZEROS = 100  # so many in a row are no accident, even among rare counts


class Closures(Postprocess):
    """Forecasts zero at a step at which all targets were zero in each of the last seasons.

    Nights are such steps for solar plants. Slightly positive samples would add up to a total that misses the true zero.
    """

    before_inverses = True

    def adjustment(self, history: History, count: int, rng: np.random.Generator) -> Adjustment:
        return self._closer(history)

    def adjust_quantiles(self, quantiles: np.ndarray, history: History) -> np.ndarray:
        return self._closer(history)(quantiles, slice(None))

    def _closer(self, history: History) -> Adjustment:
        season = self.problem.season
        windows, steps = np.nonzero(_shut(history, season)[:, np.arange(self.problem.horizon) % season])

        def close(samples: np.ndarray, block: slice) -> np.ndarray:
            samples[windows, :, steps] = 0
            return samples

        return close


def clipping_steps(problem: Problem) -> dict[str, Postprocess]:
    """What `model.clip` does to a model's own output."""
    return {"clipping": Bounds(problem, before_inverses=True), "closures": Closures(problem)}


def _shut(history: History, season: int) -> np.ndarray:
    """`[batch, season]`. A panel that is zero all season long may well wake up, and so is never shut."""
    windows, past, _ = history.past_values.shape
    seasons = min(SEASONS, past // season)
    if seasons < FEWEST_SEASONS:
        return np.zeros((windows, season), bool)
    values = history.latest(seasons * season).past_targets().reshape(windows, seasons, season, -1)
    zeros, seen = (values == 0).sum((1, 3)), (~np.isnan(values)).sum((1, 3))
    return (zeros == seen) & (zeros >= FEWEST_ZEROS) & (zeros < seen).any(1, keepdims=True)
