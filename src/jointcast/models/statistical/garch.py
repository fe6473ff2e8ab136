"""Orthogonal GARCH: each leading principal component of the errors follows its own GARCH(1, 1)."""

import warnings

import numpy as np

from jointcast._internal.registry import register
from jointcast._internal.settings import Count
from jointcast.errors import import_extra
from jointcast.models.baselines.inputs import LagSteps, lags_for
from jointcast.models.statistical.autoregression import Autoregression, least_squares
from jointcast.models.statistical.base import Shocks, latest
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History

WARM_UP = 256
MIN_ROWS = 50


@register("garch")
class OrthogonalGARCH(Autoregression):
    """Each series is regressed on its own lags. A component f has the variance h_{t+1} = ω + α f_t² + β h_t.

    The part of the errors that the components do not explain has a constant covariance. A shock vector holds the
    standardised components, followed by that remainder.

    Attributes:
        loadings: `[component, series]`, maps components of unit variance to errors.
        projection: `[series, component]`, maps errors to components.
        garch: ω, α and β, `[3, component]`.
    """

    learned = (*Autoregression.learned, "loadings", "projection", "garch")

    def __init__(
        self,
        problem: Problem,
        *,
        components: Count,
        lag_steps: LagSteps,
        calendar: bool,
        shocks: Shocks,
    ) -> None:
        super().__init__(problem, lags_for(problem, lag_steps), calendar, shocks)
        self.context += WARM_UP
        self._components = components

    def _regress(self, lagged: np.ndarray, calendar: np.ndarray, values: np.ndarray) -> int:
        designs = (np.hstack([calendar, own_lags]) for own_lags in lagged.transpose(2, 0, 1))
        weights = np.column_stack(list(map(least_squares, designs, values.T)))
        self.calendar_weights, self.coefficients = weights[: self.features], weights[self.features :]
        return len(weights)

    def _estimate(self, data: TrainingData, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        errors, rows = latest(*super()._estimate(data, rng))
        _, stds, directions = np.linalg.svd(errors / np.sqrt(len(errors)), full_matrices=False)
        rank = min(self._components, np.count_nonzero(stds > 1e-6))
        self.loadings, self.projection = directions[:rank] * stds[:rank, None], directions[:rank].T / stds[:rank]
        components = errors @ self.projection
        self.garch = np.reshape([_fit_garch(each) for each in components.T], (-1, 3)).T
        standardised = components / np.sqrt(self._variances(components[None])[0, :-1])
        return np.hstack([standardised, errors - components @ self.loadings]), rows

    def _simulate(self, history: History, shocks: np.ndarray) -> np.ndarray:
        past = self._past_errors(history)
        components = np.where(np.isnan(past).all(-1, keepdims=True), np.nan, np.nan_to_num(past) @ self.projection)
        variance = self._variances(components)[:, -1:]
        standardised, errors = np.split(shocks, [len(self.loadings)], axis=-1)
        for step in range(self.problem.horizon):
            drawn = np.sqrt(variance) * standardised[:, :, step]
            errors[:, :, step] += drawn @ self.loadings
            variance = self._next_variance(variance, drawn)
        return super()._simulate(history, errors)

    def _variances(self, components: np.ndarray) -> np.ndarray:
        """The conditional variance h at each step of `components[batch, step, component]`, and one step beyond."""
        variances = [np.ones_like(components[:, 0])]
        for step in range(components.shape[1]):
            variances.append(self._next_variance(variances[-1], components[:, step]))
        return np.stack(variances, axis=1)

    def _next_variance(self, variance: np.ndarray, component: np.ndarray) -> np.ndarray:
        """One GARCH update. At a gap, the squared component is replaced by its expectation, the variance."""
        omega, alpha, beta = self.garch
        return omega + alpha * np.where(np.isnan(component), variance, component**2) + beta * variance


def _fit_garch(component: np.ndarray) -> np.ndarray:
    """ω, α and β by maximum likelihood; a constant variance if the rows are too few or the search fails."""
    if len(component) >= MIN_ROWS:
        model = import_extra("arch", "baselines").arch_model(component, mean="Zero", rescale=False)
        with warnings.catch_warnings():  # arch changes the global warning filters
            result = model.fit(disp="off", show_warning=False)
        if not result.convergence_flag:
            return result.params.to_numpy()
    return np.array([1.0, 0.0, 0.0])
