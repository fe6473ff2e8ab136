"""Prophet: Taylor and Letham 2018, Forecasting at Scale. The `prophet` package does the fitting and sampling."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, Self

import numpy as np
import pandas as pd

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Positive
from jointcast.errors import JointcastError, import_extra
from jointcast.pipeline.forecaster import BlockwiseForecaster
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.calendar import feature_count
from jointcast.tasks.covariates import encoded
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

MIN_VALUES = 3
YEAR_HARMONICS = 10


@register("prophet")
class Prophet(BlockwiseForecaster):
    """A trend with changepoints, Fourier terms and the known inputs, fitted anew to each series in each window.

    A history has no timestamps, so each step is passed as one hour, with the task's seasonal periods. As in Prophet's
    own rule, a cycle is used once it has been seen twice. A series with fewer than `MIN_VALUES` values is drawn from a
    normal distribution with its training mean and deviation.

    Args:
        context: The steps that are fitted. By default as many as training has.
        season_harmonics, week_harmonics: The Fourier orders, at most half the steps in their cycle.
        flexibility: Prophet's `changepoint_prior_scale`.
    """

    learned = ("mean", "deviation")
    uses_known = True
    reads = ("known",)
    expensive = True

    def __init__(
        self,
        problem: Problem,
        *,
        context: Count | None,
        season_harmonics: Count,
        week_harmonics: Count,
        growth: Literal["linear", "flat"],
        flexibility: Positive,
    ) -> None:
        super().__init__(problem, context or problem.train_steps)
        logging.getLogger("prophet.plot").disabled = True  # it reports as an error that plotly is missing
        self._library = import_extra("prophet", "prophet")
        self._harmonics = {problem.week: week_harmonics, problem.season: season_harmonics}
        self._growth, self._flexibility = growth, flexibility

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self.mean, self.deviation = data.moments

    def for_series(self, mapping: SeriesMapping) -> Self:
        other, data = self._copy_for(mapping), mapping.data
        other.mean, other.deviation = map(mapping.per_series, (self.mean, self.deviation), data.moments)
        return other

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        for block in self._target_blocks(history, count):
            past, columns = history.past_targets(block), history.targets[block]
            samples = np.empty((len(past), count, self.problem.horizon, len(columns)))
            for window, index in np.ndindex(len(past), len(columns)):
                values, column = past[window, :, index], columns[index]
                observed = values[~np.isnan(values)]
                if len(observed) < MIN_VALUES:
                    paths = rng.normal(self.mean[column], self.deviation[column], samples.shape[1:3])
                else:
                    paths = self._paths(values, self._regressors(history, window, column), count, rng)
                samples[window, ..., index] = paths
            yield block, samples

    def _paths(self, past: np.ndarray, regressors: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Fit one series and return its sample paths `[count, step]`."""
        frame = pd.DataFrame(regressors).add_prefix("x")
        model = self._library.Prophet(
            growth=self._growth,
            changepoint_prior_scale=self._flexibility,
            uncertainty_samples=count,
            **dict.fromkeys(("daily_seasonality", "weekly_seasonality", "yearly_seasonality"), False),
        )
        for name in frame:
            model.add_regressor(name, standardize=False)
        span = np.ptp(np.flatnonzero(~np.isnan(past))) + 1
        for period, order in self._harmonics.items():
            if 2 <= period <= span / 2:
                model.add_seasonality(f"cycle_{period}", period / 24, min(order, period // 2))
        frame["ds"] = pd.date_range("1970-01-01", periods=len(frame), freq="h")
        with _quiet_and_seeded(seed := int(rng.integers(2**31))):
            try:
                model.fit(frame[: len(past)].assign(y=past), seed=seed, algorithm="LBFGS")
            except RuntimeError as error:
                raise JointcastError(f"Prophet could not fit a series: {str(error).splitlines()[0]}") from error
            start = np.flatnonzero(~np.isnan(past))[-1] + 1  # the trend's uncertainty grows from the last value
            return model.predictive_samples(frame[start:])["yhat"][-self.problem.horizon :].T

    def _regressors(self, history: History, window: int, column: int) -> np.ndarray:
        """`[past + step, regressor]`: the known series, this series' known covariates, and the year's harmonics."""
        known, features = list(self.problem.known), self.problem.features("known")
        series = np.vstack([history.past_values[window][:, known], history.future_known[window]])
        mask = np.vstack([history.past_observed[window][:, known], history.future_known_observed[window]])
        own = [
            history.past_covariates[window, :, column, : len(features)],
            history.future_covariates[window, :, column],
        ]
        parts = [(series - self.mean[known]) / self.deviation[known] * mask, encoded(np.vstack(own), features)]
        return np.hstack([*parts, *self._year_harmonics(history, window, column)])

    def _year_harmonics(self, history: History, window: int, column: int) -> list[np.ndarray]:
        """Yearly sines and cosines, derived from the calendar's first harmonic.

        Empty if under about two years were observed, or if the season already is the year.
        """
        cycles, season = self.problem.cycles, self.problem.season
        if "year" not in cycles:
            return []
        first = feature_count(cycles[: cycles.index("year")])
        calendar = np.vstack([history.past_calendar[window], history.future_calendar[window]])
        years = np.unwrap(np.arctan2(calendar[:, first], calendar[:, first + 1], dtype=float)) / (2 * np.pi)
        seen = years[: -self.problem.horizon][history.past_observed[window, :, column]]
        if np.ptp(seen) < 1.95 or season * np.diff(years).max() > 0.9:
            return []
        angles = 2 * np.pi * years[:, None] * np.arange(1, YEAR_HARMONICS + 1)
        return [np.sin(angles), np.cos(angles)]


@contextmanager
def _quiet_and_seeded(seed: int) -> Iterator[None]:
    """Temporarily seed NumPy's global generator, which Prophet draws from, and mute Prophet's and Stan's loggers."""
    loggers = [logging.getLogger(name) for name in ("prophet", "prophet.models", "cmdstanpy")]
    state = np.random.get_state()  # noqa: NPY002
    previous = [logger.disabled for logger in loggers]
    np.random.seed(seed)  # noqa: NPY002
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
        for logger, disabled in zip(loggers, previous, strict=True):
            logger.disabled = disabled
