"""The linear median regression that the trees start from. Trees would need many rounds to sum naive forecasts."""

import numpy as np

from jointcast.models.trees.features import Cells

MAX_ROWS = 60_000
ROUNDS = 6
PENALTY = 0.01
PRIOR_ROWS = 200
HUBER_THRESHOLD = 0.3  # the loss is quadratic for errors below this


def regressors(cells: Cells) -> np.ndarray:
    """The regressors `[regressor, row]`: each shift as it is, decaying slowly with the step, and decaying fast."""
    shifts = 8 * np.arcsinh(np.nan_to_num(cells.shifts) / 8)
    return np.concatenate([shifts, shifts / np.sqrt(1 + cells.step), shifts / (1 + cells.step) ** 2])


def median_regression(inputs: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Fit a median regression by iteratively reweighted ridge regression, and return its coefficients."""
    subsample = slice(None, None, 1 + len(target) // MAX_ROWS)
    inputs, target = inputs[:, subsample].astype(float), target[subsample]
    coefficients, penalty = np.zeros(len(inputs)), (PENALTY * len(target) + PRIOR_ROWS) * np.eye(len(inputs))
    for _ in range(ROUNDS):
        weighted = inputs / np.maximum(np.abs(target - coefficients @ inputs), HUBER_THRESHOLD)
        coefficients = np.linalg.solve(weighted @ inputs.T + penalty, weighted @ target)
    return coefficients.astype(np.float32)
