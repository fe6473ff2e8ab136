"""All scores of a set of windows, from samples that arrive a few windows and a block of series at a time."""

from collections.abc import Iterable

import numpy as np

from jointcast.scores import marginal, point
from jointcast.scores.joint import EnergyScore, VariogramScore
from jointcast.scores.quantile_summary import QuantileSummary, summarise

Blocks = Iterable[tuple[slice, np.ndarray]]


class Scorecard:
    """Keeps a summary of each cell and of each step's total, and no samples.

    The total of a step adds the series that were observed at that step, in the samples as in the truth.
    """

    def __init__(self, target: np.ndarray) -> None:
        """`target` is `[window, step, series]`, NaN where missing."""
        total = np.where(np.isnan(target).all(-1), np.nan, np.nansum(target, -1))[..., None]
        self.cells, self.totals = _blank(target), _blank(total)
        self.energy, self.variogram = np.full((2, len(target)), np.nan)

    def add(self, windows: slice, blocks: Blocks, count: int) -> None:
        """Score `windows` from blocks `(series, samples[window, sample, step, series])` that cover every series."""
        target = self.cells.target[windows]
        energy, variogram = EnergyScore(target, count), VariogramScore(target, count)
        total = np.zeros((len(target), count, target.shape[1], 1))
        for series, samples in blocks:
            _fill(self.cells, windows, series, samples)
            total += samples.sum(-1, keepdims=True, where=~np.isnan(target[:, None, :, series]))
            energy.add(series, samples)
            variogram.add(series, samples)
        _fill(self.totals, windows, slice(None), total)
        self.energy[windows], self.variogram[windows] = energy.per_window(), variogram.per_window()

    def metrics(self, spread: np.ndarray) -> dict[str, float]:
        """Every score by name, NaN where undefined. `spread` is each series' standard deviation in training."""
        cells, target, mean = self.cells, self.cells.target, self.cells.mean
        mse = point.mse(target, mean)
        scores = {
            "crps_sum": marginal.crps(self.totals),
            "crps": marginal.crps(cells),
            "mse": mse,
            "rmse": np.sqrt(mse),
            "mae": point.mae(target, cells.q50),
            "energy_score": marginal.observed_mean(self.energy),
            "variogram_score": marginal.observed_mean(self.variogram),
            "coverage_90": marginal.coverage_90(cells),
            "coverage_sum_90": marginal.coverage_90(self.totals),
            "q50_risk": marginal.quantile_risk(target, cells.q50, 0.5),
            "q90_risk": marginal.quantile_risk(target, cells.q90, 0.9),
            "mae_standardised": point.mae(target / spread, cells.q50 / spread),
            "mse_standardised": point.mse(target / spread, mean / spread),
        }
        for score in (point.wape, point.mape, point.smape, point.smape_mrn, point.rrse, point.corr):
            scores[score.__name__] = score(target, mean)
        return {name: float(value) for name, value in scores.items()}

    def breakdown(self, axis: int) -> dict[str, np.ndarray]:
        """The main scores for each window (axis 0), step (1) or series (2)."""
        cells, others = self.cells, tuple({0, 1, 2} - {axis})
        return {
            "crps": marginal.crps(cells, others),
            "quantile_loss": marginal.observed_mean(cells.pinball, others),
            "mse": point.mse(cells.target, cells.mean, others),
            "mae": point.mae(cells.target, cells.q50, others),
            "coverage_90": marginal.coverage_90(cells, others),
        }


def _blank(target: np.ndarray) -> QuantileSummary:
    return QuantileSummary(target, *(np.full(target.shape, np.nan) for _ in QuantileSummary._fields[1:]))


def _fill(store: QuantileSummary, windows: slice, series: slice, samples: np.ndarray) -> None:
    for whole, part in zip(store[1:], summarise(samples, store.target[windows, :, series])[1:], strict=True):
        whole[windows, :, series] = part
