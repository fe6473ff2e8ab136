"""Vector autoregression, by least squares or by the lasso."""

import warnings

import numpy as np

from jointcast._internal.registry import register
from jointcast._internal.settings import Positive
from jointcast.errors import NotApplicableError, import_extra
from jointcast.models.baselines.inputs import LagSteps, lags_for
from jointcast.models.statistical.autoregression import Autoregression, least_squares
from jointcast.models.statistical.base import Shocks
from jointcast.tasks.problem import Problem

MAX_REGRESSORS = 4096
MAX_LASSO_REGRESSORS = 8192
ROWS_PER_REGRESSOR = 10


def _affordable_lags(problem: Problem, setting: LagSteps) -> list[int]:
    """The lags for `setting`. `many` falls back to `few` if it gives too many regressors for the training data."""
    lags = lags_for(problem, setting)
    affordable = len(lags) * problem.series <= min(problem.train_steps / ROWS_PER_REGRESSOR, MAX_REGRESSORS / 2)
    return lags if setting != "many" or affordable else lags_for(problem, "few")


@register("var")
class VAR(Autoregression):
    def __init__(self, problem: Problem, *, lag_steps: LagSteps, calendar: bool, shocks: Shocks) -> None:
        super().__init__(problem, _affordable_lags(problem, lag_steps), calendar, shocks)
        self._regressors = len(self.lags) * problem.series + self.features
        limit = min(MAX_REGRESSORS, max(0, problem.train_steps - self.lags[-1] - 1))
        if self._regressors > limit:
            raise NotApplicableError(
                f"A full VAR of {problem.series:,} series has {self._regressors:,} coefficients for each, and with "
                f"{problem.train_steps:,} training steps at most {limit:,} can be fitted. Try model=var_lasso."
            )

    def _regress(self, lagged: np.ndarray, calendar: np.ndarray, values: np.ndarray) -> int:
        weights = least_squares(np.hstack([calendar, lagged.reshape(len(values), -1)]), values)
        self.calendar_weights = weights[: self.features]
        self.coefficients = weights[self.features :].reshape(*lagged.shape[1:], -1)
        return self._regressors


@register("var_lasso")
class LassoVAR(Autoregression):
    """A series' L1 weight is `penalty` times σ sqrt(2 log p / n), the level at which noise is seldom selected.

    σ is the residual standard deviation of its regression on its own lags. The calendar is not penalised.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        penalty: Positive,
        lag_steps: LagSteps,
        calendar: bool,
        shocks: Shocks,
    ) -> None:
        super().__init__(problem, _affordable_lags(problem, lag_steps), calendar, shocks)
        if len(self.lags) * problem.series > MAX_LASSO_REGRESSORS:
            raise NotApplicableError(
                f"A lasso VAR of {problem.series:,} series chooses among {len(self.lags) * problem.series:,} "
                f"coefficients for each, and the limit is {MAX_LASSO_REGRESSORS:,}. Try model=ets or model=trmf."
            )
        self._penalty = penalty

    def _regress(self, lagged: np.ndarray, calendar: np.ndarray, values: np.ndarray) -> np.ndarray:
        design = lagged.reshape(len(values), -1)
        on_calendar = least_squares(calendar, design), least_squares(calendar, values)
        design, values = design - calendar @ on_calendar[0], values - calendar @ on_calendar[1]
        own_lags = design.reshape(lagged.shape).transpose(2, 0, 1)
        noise = np.array([np.std(y - own @ least_squares(own, y)) for own, y in zip(own_lags, values.T, strict=True)])
        noise = noise.clip(min=1e-3)

        rows, regressors = design.shape
        alpha = self._penalty * np.sqrt(2 * np.log(regressors + 1) / rows)
        lasso = import_extra("sklearn.linear_model", "baselines").Lasso(
            alpha, fit_intercept=False, precompute=bool(rows > regressors), max_iter=300
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Objective did not converge")
            weights = lasso.fit(design, values / noise).coef_.reshape(-1, regressors).T * noise
        self.coefficients = weights.reshape(*lagged.shape[1:], -1)
        self.calendar_weights = on_calendar[1] - on_calendar[0] @ weights
        return np.count_nonzero(weights, axis=0) + self.features
