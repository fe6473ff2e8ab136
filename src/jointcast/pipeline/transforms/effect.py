"""An effect that is known ahead, of inputs or of dates: taking it out of the series, and putting it back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from jointcast.pipeline.transforms.base import Inverse, Shares
from jointcast.tasks.evaluation import series_blocks
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History, masked

LARGEST_EFFECT = 7.0  # of the logarithm
SHUT = -1e30  # the size of an effect that sets a series to zero
FAINTEST = 0.1
NEGATIVE_SHARE = 0.01  # fewer negative values than this are taken for returns and corrections


@dataclass(frozen=True, eq=False)
class Effect:
    """The joint effect at each step.

    Attributes:
        size: `[..., time, series]`: the log of a factor where a series `multiplies`, else an amount in its `unit`.
        faintest: A value under a smaller factor says too little of the series' level, and becomes missing.
        doubt: The standard deviation of `size` over the horizon, by which the forecast is widened.
    """

    size: np.ndarray
    multiplies: np.ndarray
    unit: np.ndarray
    faintest: float = FAINTEST
    doubt: np.ndarray | None = None

    def removed_from(self, data: TrainingData) -> TrainingData:
        return replace(data, windows=data.windows.transformed(self._removed))

    def applied_to(self, history: History, season: int) -> tuple[History, Inverse]:
        """`size` spans the history's past and then its future.

        A series that is shut at the origin goes on as in the seasons before, since a gap there would pass for its end.
        """
        past = history.past_values.shape[1]
        values = self._removed(np.where(history.past_observed, history.past_values, np.nan))
        window, series = np.nonzero(history.past_observed[:, -1] & np.isnan(values[:, -1]))
        values[window, :, series] = _continued(values[window, :, series], season)
        values, observed = masked(values)
        factor, amount = self._affine(slice(past, None), history.targets)

        def inverse(samples: np.ndarray, block: slice) -> np.ndarray:
            samples = samples * factor[:, None, :, block] + amount[:, None, :, block]
            return self._widened(samples, history.targets[block])

        return history._replace(past_values=values, past_observed=observed), inverse

    def shares(self, parts: Iterable[tuple[str, np.ndarray]], before: np.ndarray, targets: np.ndarray) -> Shares:
        """Split what it adds to the forecast `before` among the named `parts` of `size`, in proportion to them.

        Only the last steps count. Where a series is shut, the parts that shut it take all.
        """
        steps = slice(-before.shape[1], None)
        size, (factor, amount) = self.size[:, steps][..., targets], self._affine(steps, targets)
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = np.where(self.multiplies[targets], before, self.unit[targets])
            slope = np.where(np.abs(size) > 1e-9, (before * (factor - 1) + amount) / size, slope)
        shares: Shares = {}
        for name, part in parts:
            shares[name] = shares.get(name, 0) + part[:, steps][..., targets] * slope
        return shares

    def _widened(self, samples: np.ndarray, series: np.ndarray) -> np.ndarray:
        """Spread the samples about their mean, in place, until they have the variance of the doubt too.

        Where the effect multiplies, so does the doubt: a sample keeps its sign.
        """
        if self.doubt is None:
            return samples
        doubt = self.doubt[..., series]
        window, step, place = np.nonzero(doubt)
        cells, own = samples[window, :, step, place], series[place, None]
        mean, spread = cells.mean(1, keepdims=True), cells.std(1, keepdims=True)
        multiplies = self.multiplies[own] & (mean > 0)
        unit = np.where(self.multiplies[own], np.abs(mean), self.unit[own])
        scores = (cells - mean) / np.where(spread > 1e-6 * np.abs(mean), spread, np.inf)
        lacking = np.hypot(spread, doubt[window, step, place, None] * unit) - spread
        positive, factor = cells.clip(0), np.exp(scores.clip(-3, 3) * lacking / np.where(multiplies, mean, np.inf))
        factor *= positive.sum(1, keepdims=True) / (positive * factor).sum(1, keepdims=True).clip(1e-30)
        samples[window, :, step, place] = cells + np.where(multiplies, positive * (factor - 1), scores * lacking)
        return samples

    def _removed(self, values: np.ndarray) -> np.ndarray:
        result, steps = np.empty(values.shape), slice(values.shape[-2])
        for block in series_blocks(values.shape[-1], values[..., 0].size):
            factor, amount = self._affine(steps, block)
            result[..., block] = (values[..., block] - amount) / np.where(factor > self.faintest, factor, np.nan)
        return result

    def _affine(self, steps: slice, series: slice | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size, multiplies = self.size[..., steps, :][..., series], self.multiplies[series]
        is_open = size > SHUT / 2
        factor = np.exp(size.clip(-LARGEST_EFFECT, LARGEST_EFFECT) * multiplies)
        return factor * is_open, size * is_open * (self.unit[series] * ~multiplies)


def _continued(values: np.ndarray, season: int) -> np.ndarray:
    """`[series, time]` with the gap at the end filled from whole seasons earlier."""
    steps, gaps = np.arange(values.shape[1]), np.isnan(values[:, ::-1]).argmin(1)[:, None]
    sources = np.where(steps >= len(steps) - gaps, steps + -gaps // season * season, steps)
    return np.where(sources >= 0, np.take_along_axis(values, sources.clip(0), 1), np.nan)
