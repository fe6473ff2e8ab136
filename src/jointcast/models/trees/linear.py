"""The linear median that the trees start from. Trees alone would need many steps to add up naive forecasts."""

import numpy as np

from jointcast.models.trees.features import Cells

MOST_ROWS = 60_000
ROUNDS = 6
PENALTY = 0.01
PRIOR_ROWS = 200
LEAST_ERROR = 0.3  # errors below this are squared


def regressors(cells: Cells) -> np.ndarray:
    """`[regressor, row]`. A shift's weight may fade with the step, slowly or fast."""
    shifts = 8 * np.arcsinh(np.nan_to_num(cells.shifts) / 8)
    return np.concatenate([shifts, shifts / np.sqrt(1 + cells.step), shifts / (1 + cells.step) ** 2])


def median_regression(inputs: np.ndarray, target: np.ndarray) -> np.ndarray:
    """By iteratively reweighted ridge regression."""
    some = slice(None, None, 1 + len(target) // MOST_ROWS)
    inputs, target = inputs[:, some].astype(float), target[some]
    coefficients, penalty = np.zeros(len(inputs)), (PENALTY * len(target) + PRIOR_ROWS) * np.eye(len(inputs))
    for _ in range(ROUNDS):
        weighted = inputs / np.maximum(np.abs(target - coefficients @ inputs), LEAST_ERROR)
        coefficients = np.linalg.solve(weighted @ inputs.T + penalty, weighted @ target)
    return coefficients.astype(np.float32)
