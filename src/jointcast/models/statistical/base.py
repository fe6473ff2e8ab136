"""Base class and helpers for the classical models that simulate sample paths."""

from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np

from jointcast.pipeline.forecaster import Forecaster
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

Shocks = Literal["normal", "resampled"]

MAX_SHOCKS = 4096
MAX_SHOCK_CELLS = 8_000_000


class Simulator(Forecaster):
    """Fits a model to standardised series, and samples paths by running its recursion on random shocks.

    Args:
        shocks: `normal` draws Gaussian shocks with the covariance of the one-step errors. `resampled` draws whole rows
            of those errors, mostly from a similar time of day, week and year.

    Attributes:
        centres_shocks: Whether to subtract from resampled shocks the mean of the rows that they are drawn from.
    """

    centres_shocks: ClassVar[bool] = False
    learned: ClassVar[tuple[str, ...]] = ("mean", "deviation", "errors", "error_calendar")

    def __init__(self, problem: Problem, context: int, shocks: Shocks) -> None:
        super().__init__(problem, context)
        self._shocks = shocks

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self.mean, self.deviation = data.moments
        self.errors, rows = latest(*self._estimate(data, np.random.default_rng(plan.seed)))
        self.error_calendar = data.windows.calendar[rows]
        if self._shocks == "normal":
            self.errors = np.linalg.qr(self.errors).R / np.sqrt(len(rows))  # RᵀR is their covariance

    def sample(self, history: History, count: int, rng: np.random.Generator) -> np.ndarray:
        paths = self._simulate(history, self._draw_shocks(history.future_calendar, count, rng))
        return paths * self.deviation[history.targets] + self.mean[history.targets]

    @abstractmethod
    def _estimate(self, data: TrainingData, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Fit the parameters. Return the in-sample shocks `[row, ...]`, without gaps, and their row indices."""

    @abstractmethod
    def _simulate(self, history: History, shocks: np.ndarray) -> np.ndarray:
        """Turn shocks `[batch, count, step, ...]` into standardised paths of the targets."""

    def _standardised(self, history: History) -> np.ndarray:
        """The standardised past, NaN where it was not observed."""
        return np.where(history.past_observed, (history.past_values - self.mean) / self.deviation, np.nan)

    def _draw_shocks(self, calendar: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        windows, steps, _ = calendar.shape
        if self._shocks == "normal":
            return np.tensordot(rng.standard_normal((windows, count, steps, len(self.errors))), self.errors, 1)
        shocks = np.empty((windows, count, steps, self.errors.shape[1]))
        for window, features in enumerate(calendar):
            # All calendar vectors have the same norm, so this is a Gaussian kernel of their distance.
            weights = np.exp(features @ self.error_calendar.T, dtype=float)
            weights /= weights.sum(1, keepdims=True)
            rows = np.column_stack([rng.choice(len(each), count, p=each) for each in weights])
            shocks[window] = self.errors[rows] - (weights @ self.errors if self.centres_shocks else 0)
        return shocks


def end_of_training(data: TrainingData, steps: int) -> History:
    """The last steps of training, as one window."""
    return data.windows.until(data.train_end).history(np.array([data.train_end]), steps)


def latest(errors: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep the most recent errors and their row indices, within `MAX_SHOCKS` and `MAX_SHOCK_CELLS`."""
    count = int(np.clip(MAX_SHOCK_CELLS // errors.shape[1], 1, MAX_SHOCKS))
    return errors[-count:], rows[-count:]


def gaps_filled(errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Fill each NaN of `errors[row, series]` in place with a random error of its series, or N(0, 1) if it has none."""
    for column in errors.T:
        missing = np.isnan(column)
        if missing.any():
            pool = rng.standard_normal(len(column)) if missing.all() else column[~missing]
            column[missing] = rng.choice(pool, missing.sum())
    return errors
