"""Choosing how a pretrained model reads a panel, on as much of the validation span as a fixed cost allows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jointcast.models.pretrained.groups import GROUP_ROWS, rows_of
from jointcast.scores.marginal import observed_mean
from jointcast.scores.quantile_summary import pinball
from jointcast.tasks.training_data import TrainingData, spread_evenly
from jointcast.tasks.windows import History

PATCH = 16  # steps to a token
TOKENS = 12_000  # that each reading may spend
MOST_ORIGINS = 16
FEWEST_FORECASTS = 30  # series times origins, below which nothing is tried
LEAST_GAIN = 0.01


class InputChoice(NamedTuple):
    context: int
    together: bool


Quantiles = Callable[[History, InputChoice], tuple[np.ndarray, np.ndarray]]


def choose(readings: list[InputChoice], quantiles: Quantiles, data: TrainingData) -> InputChoice:
    """The first, unless another's loss is lower by `LEAST_GAIN` and by two standard errors."""
    origins, places = _sample(data, readings[0].context)
    if len(readings) == 1 or len(origins) * len(places) < FEWEST_FORECASTS:
        return readings[0]
    losses = np.empty((len(readings), len(origins), len(places)))
    for at, origin in enumerate(origins[:, None]):
        history = data.windows.history(origin, readings[0].context)
        history, truth = history._replace(targets=history.targets[places]), data.validation_target(origin)[..., places]
        for number, reading in enumerate(readings):
            levels, values = quantiles(history, reading)
            cells = pinball(truth[..., None], values[:, data.windows.problem.scored_steps], levels).mean(-1)
            losses[number, at] = observed_mean(cells, (0, 1))
    return readings[clearly_best(losses.reshape(len(readings), -1))]


def clearly_best(losses: np.ndarray) -> int:
    """Of `[reading, forecast]`. Each forecast counts alike, whatever the size of its series."""
    usual = losses.mean(0)
    relative = losses[:, usual > 0] / usual[usual > 0]
    if relative.shape[1] < FEWEST_FORECASTS:
        return 0
    gains = relative[0] - relative
    gain, error = gains.mean(1), gains.std(1, ddof=1) / math.sqrt(gains.shape[1])
    return int(np.argmax(gain * (gain > np.maximum(LEAST_GAIN, 2 * error))))


def _sample(data: TrainingData, context: int) -> tuple[np.ndarray, np.ndarray]:
    """Some origins, and runs of neighbouring targets, since those are what is read together."""
    problem, places = data.windows.problem, np.arange(len(data.windows.problem.targets))
    steps = min(context, len(data.windows.values) - problem.horizon)
    tokens = math.ceil(steps / PATCH) + 1 + math.ceil(problem.horizon / PATCH)
    forecasts = TOKENS // (tokens * (rows_of(problem) // len(places) + len(problem.known)))
    if forecasts < len(places):
        width = int(np.clip(forecasts, 1, GROUP_ROWS))
        starts = spread_evenly(places[: len(places) - width + 1 : width], forecasts // width)
        places = (starts[:, None] + np.arange(width)).ravel()
    return data.validation_origins(int(np.clip(forecasts // max(1, len(places)), 1, MOST_ORIGINS))), places
