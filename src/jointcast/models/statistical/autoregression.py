"""Linear autoregression: x_t = B c_t + Σ A_l x_{t-l} + e_t, where c holds a constant and perhaps the calendar."""

from abc import abstractmethod

import numpy as np

from jointcast.models.statistical.base import Shocks, Simulator, gaps_filled
from jointcast.models.statistical.naive import forward_filled
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History

MAX_DESIGN_CELLS = 40_000_000
MAX_VALUE = 1e6  # in standard deviations; keeps the paths of an explosive fit finite
RIDGE = 1e-6


class Autoregression(Simulator):
    """Models all series, so that non-target series also serve as predictors. Gaps are forward-filled.

    Attributes:
        coefficients: The A_l as `[lag, from, to]`, or as `[lag, series]` if each series reads only itself.
        calendar_weights: B, `[feature, series]`.
    """

    learned = (*Simulator.learned, "coefficients", "calendar_weights")
    coefficients: np.ndarray
    calendar_weights: np.ndarray

    def __init__(self, problem: Problem, lags: list[int], calendar: bool, shocks: Shocks) -> None:
        super().__init__(problem, lags[-1] + 16, shocks)
        self.lags, self.features = np.array(lags), problem.calendar_features if calendar else 1

    def window_bytes(self, count: int) -> int:
        return super().window_bytes(count) + 24 * count * self.problem.horizon * self.problem.series

    @abstractmethod
    def _regress(self, lagged: np.ndarray, calendar: np.ndarray, values: np.ndarray) -> np.ndarray | int:
        """Fit the parameters to `lagged[row, lag, series]` and `calendar[row, feature]`.

        Returns the degrees of freedom used by each series.
        """

    def _estimate(self, data: TrainingData, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        values = (data.windows.inputs[: data.train_end] - self.mean) / self.deviation
        rows = data.train_origins(self.lags[-1], 1)[-max(64, MAX_DESIGN_CELLS // (len(self.lags) * len(self.mean))) :]
        filled, calendar = _filled(values[None])[0], data.windows.calendar[rows, : self.features].astype(float)
        start, _ = data.windows.segment_of(rows)
        lagged = filled[np.maximum(rows[:, None] - self.lags, start[:, None])]
        parameter_count = self._regress(lagged, calendar, filled[rows])
        errors = values[rows] - self._expected(list(lagged.swapaxes(0, 1)), calendar)
        inflation = np.sqrt(len(rows) / np.maximum(len(rows) - parameter_count, 1))  # in-sample errors are too small
        return gaps_filled(errors * inflation, rng), rows

    def _simulate(self, history: History, shocks: np.ndarray) -> np.ndarray:
        """Run the recursion. All samples share one copy of the past, so lags that fall in it are cheap."""
        rows = list(_filled(self._standardised(history)).swapaxes(0, 1)[:, :, None])
        for step in range(self.problem.horizon):
            expected = self._expected([rows[-lag] for lag in self.lags], history.future_calendar[:, step, None])
            rows.append((expected + shocks[:, :, step]).clip(-MAX_VALUE, MAX_VALUE))
        return np.stack([row[..., history.targets] for row in rows[-self.problem.horizon :]], axis=2)

    def _past_errors(self, history: History) -> np.ndarray:
        """One-step errors `[batch, step, series]` at the past steps that have all their lags; NaN at gaps."""
        past, first = self._standardised(history), self.lags[-1]
        filled = _filled(past)
        lagged = [filled[:, first - lag : -lag] for lag in self.lags]
        return past[:, first:] - self._expected(lagged, history.past_calendar[:, first:])

    def _expected(self, lagged: list[np.ndarray], calendar: np.ndarray) -> np.ndarray:
        product = np.matmul if self.coefficients.ndim == 3 else np.multiply
        return sum(map(product, lagged, self.coefficients), calendar[..., : self.features] @ self.calendar_weights)


def least_squares(design: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Least squares with a tiny ridge penalty, in case series are constant or collinear."""
    return np.linalg.solve(design.T @ design + RIDGE * np.eye(design.shape[1]), design.T @ values)


def _filled(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(forward_filled(values))
