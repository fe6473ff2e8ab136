"""From windows in the data's units to the tensors that a network reads."""

import math
from dataclasses import dataclass

import numpy as np
import torch

from jointcast.nn.network import Batch, Future, Network
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History, masked
from jointcast.training.plan import Schedule


@dataclass(frozen=True)
class Standardiser:
    """Each series' training moments. Standardising in float64 first lets float32 hold data of any size."""

    mean: np.ndarray
    deviation: np.ndarray

    def __call__(self, values: np.ndarray, columns: np.ndarray | slice = slice(None)) -> np.ndarray:
        standardised = np.empty(values.shape, np.float32)
        for start in range(0, len(values), 64):
            rows = slice(start, start + 64)
            standardised[rows] = ((values[rows] - self.mean[columns]) / self.deviation[columns]).clip(-1e12, 1e12)
        return standardised

    def history(self, history: History, known: np.ndarray) -> History:
        return history._replace(
            past_values=self(history.past_values) * history.past_observed,
            future_known=self(history.future_known, known) * history.future_known_observed,
        )

    def batch(self, history: History, columns: np.ndarray | None = None, series_id: np.ndarray | None = None) -> Batch:
        """A standardised history as tensors. Window i holds the series `columns[i]`; by default, all."""
        size, _, series = history.past_values.shape
        picked = slice(None) if columns is None else columns
        unit = 1 / self.deviation[picked]
        marks = (
            torch.from_numpy(mark.astype(np.float32)) for mark in (-self.mean[picked] / self.deviation[picked], unit)
        )
        arrays = [*history[:6], np.zeros(size, np.int64) if series_id is None else series_id]
        *windows, ids = (torch.from_numpy(np.ascontiguousarray(array)) for array in arrays)
        return Batch._make([*windows, *(mark.view(-1, 1, series).expand(size, 1, series) for mark in marks), ids])

    def one_at_a_time(self, history: History, known: np.ndarray, block: slice) -> Batch:
        """A standardised history with a window for each origin and each target in the block, origin by origin."""
        origins, ids = len(history.past_values), np.arange(len(history.targets))[block]
        columns = with_known(history.targets[block], known)
        past = (np.concatenate(array[:, :, columns].transpose(0, 2, 1, 3)) for array in history[:2])
        shared = (array.repeat(len(ids), axis=0) for array in history[2:6])
        split = History._make([*past, *shared, np.array([0])])
        return self.batch(split, np.tile(columns, (origins, 1)), np.tile(ids, origins))


class TrainingBatches:
    """Random training windows in the form that a network declares. Each is gathered when it is asked for."""

    def __init__(self, network: Network, data: TrainingData, standardiser: Standardiser) -> None:
        self._network, self._standardiser = network, standardiser
        self._windows = data.windows.until(data.train_end).transformed(standardiser)
        self._origins = data.train_origins(network.past, network.future)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Batch, Future]:
        network, problem = self._network, self._windows.problem
        if network.joint:
            origins, ids, series, columns = rng.choice(self._origins, size), None, None, None
        else:
            origins, ids = self._cells(size, rng)
            series = np.array(problem.targets)[ids]
            columns = with_known(series, np.array(problem.known, dtype=int))
        history = self._windows.history(origins, network.past, network.future, series)
        future = masked(self._windows.future(origins, np.arange(network.future), series))
        return self._standardiser.batch(history, columns, ids), Future(*map(torch.from_numpy, future))

    def _cells(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of origin and target, preferring those at which the series exists."""
        targets = np.array(self._windows.problem.targets)
        origins, ids = rng.choice(self._origins, 8 * size), rng.integers(len(targets), size=8 * size)
        best = np.argsort(np.isnan(self._windows.values[origins, targets[ids]]), kind="stable")[:size]
        return origins[best], ids[best]


def pass_sizes(network: Network, schedule: Schedule, ranks: int = 1) -> list[int]:
    """The windows in each of the passes over which a process accumulates one step's gradient."""
    windows = schedule.windows_per_step(network.problem.series if network.joint else 1, network.problem.horizon)
    windows = math.ceil(windows / ranks)
    return [len(part) for part in np.array_split(range(windows), math.ceil(windows / network.max_windows))]


def with_known(series: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`[series, 1 + known]`: each series' column, then the known ones."""
    return np.column_stack([series, np.tile(known, (len(series), 1))])
