"""TRMF (Yu et al.): matrix factorisation with an autoregressive penalty on the factors."""

import numpy as np

from jointcast._internal.registry import register
from jointcast._internal.settings import Count, Positive
from jointcast.models.baselines.inputs import LagSteps, lags_for
from jointcast.models.statistical.base import end_of_training
from jointcast.pipeline.forecaster import Forecaster
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

MAX_ROWS = 4096
MAX_CELLS = 20_000_000
CG_STEPS = 12


@register("trmf")
class TRMF(Forecaster):
    """Standardised series Y ≈ X F, where each factor follows x_t ≈ Σ w_l x_{t-l}. It alternately minimises

        |observed (Y - X F)|² + smoothness |x_t - Σ w_l x_{t-l}|² + ridge (|X|² + |F|² + |W|²).

    To forecast, it fits X to the window's past and continues it by the autoregression. Gaps need no filling.
    """

    revision = 2
    point = True
    learned = ("mean", "deviation", "loadings", "weights")

    def __init__(
        self,
        problem: Problem,
        *,
        rank: Count,
        lag_steps: LagSteps,
        smoothness: Positive,
        ridge: Positive,
        rounds: Count,
    ) -> None:
        self.lags = lags_for(problem, lag_steps)
        super().__init__(problem, self.lags[-1] + 32)
        self._rank, self._smoothness, self._ridge, self._rounds = rank, smoothness, ridge, rounds

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self.mean, self.deviation = data.moments
        rows = max(self.context, min(data.train_end, MAX_ROWS, MAX_CELLS // self.problem.series))
        values, observed = self._standardised(end_of_training(data, rows))
        left, singular_values, _ = np.linalg.svd(values[0], full_matrices=False)
        factors = (left * np.sqrt(singular_values))[None, :, : self._rank]
        for _ in range(self._rounds):
            self._fit_loadings_and_weights(factors[0], values[0], observed[0])
            factors = self._factors(values, observed, factors)
        self._fit_loadings_and_weights(factors[0], values[0], observed[0])

    def sample(self, history: History, count: int, rng: np.random.Generator) -> np.ndarray:
        values, observed = self._standardised(history)
        factors = np.zeros((*values.shape[:2], len(self.loadings)))
        rows = list(self._factors(values, observed, factors).swapaxes(0, 1))
        for _ in range(self.problem.horizon):
            rows.append(sum(weight * rows[-lag] for lag, weight in zip(self.lags, self.weights, strict=True)))
        path = np.stack(rows[-self.problem.horizon :], axis=1) @ self.loadings[:, history.targets]
        return (path * self.deviation[history.targets] + self.mean[history.targets])[:, None].repeat(count, axis=1)

    def _standardised(self, history: History) -> tuple[np.ndarray, np.ndarray]:
        return (history.past_values - self.mean) / self.deviation * history.past_observed, history.past_observed

    def _lagged(self, factors: np.ndarray) -> list[np.ndarray]:
        """One view of `factors[..., time, factor]` per lag, over the steps that have all their lags."""
        return [factors[..., self.lags[-1] - lag : -lag, :] for lag in self.lags]

    def _fit_loadings_and_weights(self, factors: np.ndarray, values: np.ndarray, observed: np.ndarray) -> None:
        """Ridge regressions: of each series on the factors where it was observed, and of each factor on its lags."""
        penalised = factors.T @ factors + self._ridge * np.eye(factors.shape[1])
        self.loadings = np.linalg.solve(penalised, factors.T @ values)
        for series in np.flatnonzero(~observed.all(0)):
            at_gaps = factors[~observed[:, series]]
            self.loadings[:, series] = np.linalg.solve(penalised - at_gaps.T @ at_gaps, values[:, series] @ factors)
        lagged = np.stack(self._lagged(factors)).transpose(2, 0, 1)
        gram = lagged @ lagged.mT + self._ridge / self._smoothness * np.eye(len(self.lags))
        self.weights = np.linalg.solve(gram, lagged @ factors[self.lags[-1] :].T[..., None])[..., 0].T

    def _factors(self, values: np.ndarray, observed: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Improve each window's `factors[batch, time, factor]` by preconditioned conjugate gradients."""
        diagonal = self._ridge + self._smoothness * (1 + (self.weights**2).sum(0))
        preconditioner = np.linalg.inv(self.loadings @ self.loadings.T + np.diag(diagonal))
        residual = values @ self.loadings.T - self._hessian_product(factors, observed)
        direction = residual @ preconditioner
        squared_norm = _dot(residual, direction)
        for _ in range(CG_STEPS):
            product = self._hessian_product(direction, observed)
            step_size = squared_norm / _dot(direction, product)
            factors, residual = factors + step_size * direction, residual - step_size * product
            preconditioned = residual @ preconditioner
            squared_norm, previous = _dot(residual, preconditioned), squared_norm
            direction = preconditioned + squared_norm / previous * direction
        return factors

    def _hessian_product(self, factors: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Half the objective's Hessian in X, applied to the factors."""
        product = (factors @ self.loadings * observed) @ self.loadings.T + self._ridge * factors
        first = self.lags[-1]
        ar_error = self._smoothness * (factors[:, first:] - sum(map(np.multiply, self.weights, self._lagged(factors))))
        product[:, first:] += ar_error
        for weight, part in zip(self.weights, self._lagged(product), strict=True):
            part -= weight * ar_error
        return product


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Inner product for each window, plus a tiny constant so that it is safe to divide by."""
    return (left * right).sum((1, 2), keepdims=True) + 1e-300
