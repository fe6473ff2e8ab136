"""Chooses a pretrained model's context length and grouping, on as much validation data as a token budget allows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jointcast.models.pretrained.groups import GROUP_ROWS, rows_of
from jointcast.scores.marginal import observed_mean
from jointcast.scores.quantile_summary import pinball
from jointcast.tasks.training_data import TrainingData, spread_evenly
from jointcast.tasks.windows import History

PATCH = 16  # steps per token
TOKEN_BUDGET = 12_000  # per candidate
MAX_ORIGINS = 16
MIN_FORECASTS = 30  # series times origins; with fewer, the candidates are not compared
MIN_GAIN = 0.01


class InputChoice(NamedTuple):
    context: int
    together: bool


Quantiles = Callable[[History, InputChoice], tuple[np.ndarray, np.ndarray]]


def choose(candidates: list[InputChoice], quantiles: Quantiles, data: TrainingData) -> InputChoice:
    """Return the first candidate, unless another's loss is lower by `MIN_GAIN` and by two standard errors."""
    origins, positions = _validation_sample(data, candidates[0].context)
    if len(candidates) == 1 or len(origins) * len(positions) < MIN_FORECASTS:
        return candidates[0]
    losses = np.empty((len(candidates), len(origins), len(positions)))
    for row, origin in enumerate(origins[:, None]):
        history = data.windows.history(origin, candidates[0].context)
        history, truth = (
            history._replace(targets=history.targets[positions]),
            data.validation_target(origin)[..., positions],
        )
        for index, candidate in enumerate(candidates):
            levels, values = quantiles(history, candidate)
            cells = pinball(truth[..., None], values[:, data.windows.problem.scored_steps], levels).mean(-1)
            losses[index, row] = observed_mean(cells, (0, 1))
    return candidates[clearly_best(losses.reshape(len(candidates), -1))]


def clearly_best(losses: np.ndarray) -> int:
    """Index of the candidate that clearly beats the first in `losses[candidate, forecast]`, or else 0.

    Each forecast counts equally, whatever the scale of its series.
    """
    mean_loss = losses.mean(0)
    relative = losses[:, mean_loss > 0] / mean_loss[mean_loss > 0]
    if relative.shape[1] < MIN_FORECASTS:
        return 0
    gains = relative[0] - relative
    gain, standard_error = gains.mean(1), gains.std(1, ddof=1) / math.sqrt(gains.shape[1])
    return int(np.argmax(gain * (gain > np.maximum(MIN_GAIN, 2 * standard_error))))


def _validation_sample(data: TrainingData, context: int) -> tuple[np.ndarray, np.ndarray]:
    """Pick origins and target positions within the budget. Targets come in adjacent runs, as the model groups them."""
    problem, positions = data.windows.problem, np.arange(len(data.windows.problem.targets))
    steps = min(context, len(data.windows.values) - problem.horizon)
    tokens = math.ceil(steps / PATCH) + 1 + math.ceil(problem.horizon / PATCH)
    forecasts = TOKEN_BUDGET // (tokens * (rows_of(problem) // len(positions) + len(problem.known)))
    if forecasts < len(positions):
        width = int(np.clip(forecasts, 1, GROUP_ROWS))
        starts = spread_evenly(positions[: len(positions) - width + 1 : width], forecasts // width)
        positions = (starts[:, None] + np.arange(width)).ravel()
    return data.validation_origins(int(np.clip(forecasts // max(1, len(positions)), 1, MAX_ORIGINS))), positions
