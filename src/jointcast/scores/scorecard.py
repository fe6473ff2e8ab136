"""All scores of a set of windows, from samples that arrive a few windows and a block of series at a time."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from jointcast.scores import marginal, point
from jointcast.scores.joint import EnergyScore, VariogramScore
from jointcast.scores.quantile_summary import QuantileSummary, from_quantiles, summarise
from jointcast.scores.scaled import scaled, weighted

Blocks = Iterable[tuple[slice, np.ndarray]]
Unit = np.ndarray | float

MAIN = ("crps", "quantile_loss", "mse", "mae", "coverage_90", "mase", "sql", "wql", "bias")


class Scorecard:
    """Keeps a summary of each cell and of each step's total, and no samples.

    The total of a step adds the series that were observed at that step, in the samples as in the truth.
    """

    def __init__(self, target: np.ndarray) -> None:
        """`target` is `[window, step, series]`, NaN where missing."""
        total = marginal.observed_total(target)[..., None]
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

    def add_quantiles(self, values: np.ndarray, mean: np.ndarray) -> None:
        """Score every window from its quantiles, as in `from_quantiles`. They say nothing of totals or paths."""
        self.cells = from_quantiles(values, mean, self.cells.target)

    def metrics(self, spread: Unit, seasonal_error: Unit = np.nan) -> dict[str, float]:
        """Every score by name, NaN where undefined.

        Args:
            spread: Each series' standard deviation in training.
            seasonal_error: As `scaled.seasonal_error` gives it.
        """
        target, mean = self.cells.target, self.cells.mean
        scores = {name: score(None) for name, score in self._formulas(spread, seasonal_error).items()}
        scores |= {
            "energy_score": marginal.observed_mean(self.energy),
            "variogram_score": marginal.observed_mean(self.variogram),
            "rrse": point.rrse(target, mean),
            "corr": point.corr(target, mean),
        }
        return {name: float(value) for name, value in scores.items()}

    def breakdown(self, axis: int, spread: Unit = np.nan, seasonal_error: Unit = np.nan) -> dict[str, np.ndarray]:
        """The scores for each window (axis 0), step (1) or series (2). Series may be many, and get the main ones."""
        formulas = self._formulas(spread, seasonal_error) | {
            "quantile_loss": partial(marginal.observed_mean, self.cells.pinball),
            "quantile_loss_sum": partial(marginal.observed_mean, self.totals.pinball),
        }
        names = MAIN if axis == 2 else dict.fromkeys([*MAIN, *formulas])
        scores = {name: formulas[name](tuple({0, 1, 2} - {axis})) for name in names}
        return scores | ({"energy_score": self.energy, "variogram_score": self.variogram} if axis == 0 else {})

    def _formulas(self, spread: Unit, seasonal_error: Unit) -> dict[str, Callable[[marginal.Axes], np.ndarray]]:
        """The scores that can be taken over any axes."""
        cells, target, mean = self.cells, self.cells.target, self.cells.mean
        return {
            "crps_sum": partial(marginal.crps, self.totals),
            "crps": partial(marginal.crps, cells),
            "mse": partial(point.mse, target, mean),
            "rmse": lambda axes: np.sqrt(point.mse(target, mean, axes)),
            "mae": partial(point.mae, target, cells.q50),
            "coverage_90": partial(marginal.coverage_90, cells),
            "coverage_sum_90": partial(marginal.coverage_90, self.totals),
            "mase": lambda axes: scaled(np.abs(target - cells.q50), seasonal_error, axes),
            "sql": partial(scaled, cells.decile_pinball, seasonal_error),
            "wql": partial(weighted, cells.decile_pinball, target),
            "bias": lambda axes: weighted(mean - target, target, axes),
            "q50_risk": partial(marginal.quantile_risk, target, cells.q50, 0.5),
            "q90_risk": partial(marginal.quantile_risk, target, cells.q90, 0.9),
            "mae_standardised": lambda axes: point.mae(target / spread, cells.q50 / spread, axes),
            "mse_standardised": lambda axes: point.mse(target / spread, mean / spread, axes),
            "wape": partial(point.wape, target, mean),
            "mape": partial(point.mape, target, mean),
            "smape": partial(point.smape, target, mean),
            "smape_mrn": partial(point.smape_mrn, target, mean),
        }


def _blank(target: np.ndarray) -> QuantileSummary:
    return QuantileSummary(target, *(np.full(target.shape, np.nan) for _ in QuantileSummary._fields[1:]))


def _fill(store: QuantileSummary, windows: slice, series: slice, samples: np.ndarray) -> None:
    for whole, part in zip(store[1:], summarise(samples, store.target[windows, :, series])[1:], strict=True):
        whole[windows, :, series] = part
