"""Orthogonal GARCH: the errors' main principal components each have a variance that follows their own past."""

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
    """Each series' mean follows its own lags. A component f has the variance h_{t+1} = ω + α f_t² + β h_t.

    What the components leave over has a constant covariance. A shock is the standardised components, then that rest.

    Attributes:
        loadings: `[component, series]`, from components of unit variance to errors.
        projection: `[series, component]`, the other way.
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
        designs = (np.hstack([calendar, own]) for own in lagged.transpose(2, 0, 1))
        weights = np.column_stack(list(map(least_squares, designs, values.T)))
        self.calendar_weights, self.coefficients = weights[: self.features], weights[self.features :]
        return len(weights)

    def _estimate(self, data: TrainingData, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        errors, rows = latest(*super()._estimate(data, rng))
        _, sizes, directions = np.linalg.svd(errors / np.sqrt(len(errors)), full_matrices=False)
        kept = min(self._components, np.count_nonzero(sizes > 1e-6))
        self.loadings, self.projection = directions[:kept] * sizes[:kept, None], directions[:kept].T / sizes[:kept]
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
        """h before each step of `[batch, step, component]`, and after the last."""
        variances = [np.ones_like(components[:, 0])]
        for step in range(components.shape[1]):
            variances.append(self._next_variance(variances[-1], components[:, step]))
        return np.stack(variances, axis=1)

    def _next_variance(self, variance: np.ndarray, component: np.ndarray) -> np.ndarray:
        """At a gap, the expected square stands in for the square."""
        omega, alpha, beta = self.garch
        return omega + alpha * np.where(np.isnan(component), variance, component**2) + beta * variance


def _fit_garch(component: np.ndarray) -> np.ndarray:
    """ω, α and β by maximum likelihood; a constant variance if the rows are too few or the search fails."""
    if len(component) >= MIN_ROWS:
        model = import_extra("arch", "baselines").arch_model(component, mean="Zero", rescale=False)
        with warnings.catch_warnings():  # the library changes the filters
            result = model.fit(disp="off", show_warning=False)
        if not result.convergence_flag:
            return result.params.to_numpy()
    return np.array([1.0, 0.0, 0.0])
