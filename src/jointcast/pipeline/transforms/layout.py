"""Converting windows to the `[series, time]` arrays that transforms work on. Each window's target is one series."""

from dataclasses import replace

import numpy as np

from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History, Windows, masked

STEPS = 400
CYCLES = 6
FEWEST_STEPS = 64
MOST_STEPS = 2048
MOST_CELLS = 20_000_000
CELLS = 100_000  # that are worked on at a time, which keeps them in the processor's cache


def lookback(problem: Problem) -> int:
    """The steps of a history that are analysed."""
    wanted = max(STEPS, CYCLES * problem.week_or_season)
    return min(wanted, MOST_STEPS, max(FEWEST_STEPS, MOST_CELLS // problem.series))


def chunks(series: np.ndarray, steps: int) -> list[np.ndarray]:
    size = max(1, CELLS // steps)
    return [series[start : start + size] for start in range(0, len(series), size)]


def target_series(windows: Windows) -> np.ndarray:
    """`[target, time]`. If every series is a target, it is a view and must not be changed."""
    targets = list(windows.problem.targets)
    return (windows.values if targets == list(range(windows.problem.series)) else windows.values[:, targets]).T


def series_of(history: History) -> np.ndarray:
    """`[window * target, time]`."""
    return history.past_targets().swapaxes(1, 2).reshape(-1, history.past_values.shape[1])


def history_with(history: History, series: np.ndarray, values: np.ndarray) -> History:
    """The history with other values for some rows of `series_of`."""
    if not len(series):
        return history
    past, observed = history.past_values.copy(), history.past_observed.copy()
    window, target = np.divmod(series, len(history.targets))
    place = window, slice(None), history.targets[target]
    past[place], observed[place] = masked(values.copy())
    return history._replace(past_values=past, past_observed=observed)


def data_with(data: TrainingData, columns: np.ndarray, values: np.ndarray) -> TrainingData:
    """The data with other `values[column, time]`. Hidden inputs stay hidden."""
    if not len(columns):
        return data
    windows, truth = data.windows, data.windows.values.copy()
    truth[:, columns] = values.T
    shown = truth if windows.inputs is windows.values else np.where(np.isnan(windows.inputs), np.nan, truth)
    return replace(data, windows=replace(windows, values=truth, inputs=shown))


def in_block(series: np.ndarray, block: slice, targets: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which of these rows of `series_of` are in a block of all `targets`, and their windows and places in it."""
    start, stop, _ = block.indices(targets)
    window, target = np.divmod(series, targets)
    inside = np.flatnonzero((target >= start) & (target < stop))
    return inside, window[inside], target[inside] - start
