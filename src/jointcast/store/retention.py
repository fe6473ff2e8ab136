"""How much of its test forecasts a run keeps, so that its folder stays small. Its scores are always of all windows."""

import math
from typing import Any

import numpy as np

from jointcast.store.backtest import ALL, Quantiles, stored_arrays
from jointcast.store.stored_scores import score_arrays, summed_arrays
from jointcast.tasks.evaluation import Evaluation
from jointcast.tasks.task import Task

Arrays = dict[str, Any]

RUN_BYTES = 30_000_000
PLOT_SHARE = 0.05  # left for the plots and the small files, which are written later
LEAST_SHARE = 0.1  # for the forecasts, however large the model is


def room_beside(taken: int) -> float:
    """The bytes for the forecasts of a run whose model and tables have `taken` so many."""
    return max((1 - PLOT_SHARE) * RUN_BYTES - taken, LEAST_SHARE * RUN_BYTES)


def kept_arrays(
    task: Task, evaluation: Evaluation, quantiles: Quantiles | None, units: tuple[np.ndarray, ...], room: float
) -> tuple[Arrays, Arrays]:
    """The content of `forecast.npz` and `scores.npz`: the most that fits into `room` bytes.

    That is every sample; or else the `quantiles`, by default the scorecard's; or else those of every so many windows.
    The first and the last window are always kept.
    """
    card, cells = evaluation.scorecard, evaluation.scorecard.cells
    if quantiles is None or evaluation.samples is not None:
        quantiles = {0.05: cells.q05, 0.5: cells.q50, 0.9: cells.q90, 0.95: cells.q95}
    scores, labels = score_arrays(task, card, *units), _size(stored_arrays(task, cells, {}, np.arange(1)))
    needed = cells.target.nbytes * (2 + len(quantiles)) + 8 * cells.target[..., 0].size  # with truth, mean and times
    if evaluation.samples is not None:
        forecasts = stored_arrays(task, cells, evaluation.samples, ALL)
        if _size(forecasts) + _size(scores) <= room:
            return forecasts, scores
    count = len(cells.target)
    if labels + needed + _size(scores) <= room:
        return stored_arrays(task, cells, quantiles, ALL), scores
    scores = summed_arrays(task, card, RUN_BYTES // 3, *units)
    room -= labels + _size(scores)
    stride = 1 if needed <= room else math.ceil(needed / max(room / 3, needed / count))  # a few show as much as many
    return stored_arrays(task, cells, quantiles, np.union1d(np.arange(0, count, stride), [count - 1])), scores


def _size(arrays: Arrays) -> int:
    return sum(np.asarray(each).nbytes for each in arrays.values())
