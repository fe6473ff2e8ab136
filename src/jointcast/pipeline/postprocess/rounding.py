"""Whole numbers whose mean is that of the samples."""

import numpy as np

from jointcast.errors import require
from jointcast.pipeline.postprocess.base import Adjustment, Postprocess
from jointcast.tasks.evaluation import series_blocks
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History

LARGEST = 1e12  # sums of millions of these still fit in 64 bits


class CountRounding(Postprocess):
    """If all targets are counts, rounds the samples between 0 and 1 to one of the two. The mean stays.

    A smooth distribution puts a count's lowest quantiles just above zero, so its intervals would miss every zero.

    Args:
        before_inverses: Whether it acts on the model's own output, where a running total is the counts that it adds up.
            Counts from which an effect was taken out are no longer whole there, and are rounded after the inverses.
    """

    learned = ("counts",)

    def __init__(self, problem: Problem, before_inverses: bool = False) -> None:
        super().__init__(problem)
        self.before_inverses = before_inverses

    def observe(self, data: TrainingData) -> None:
        targets = np.array(self.problem.targets)
        blocks = (data.values[:, targets[block]] for block in series_blocks(len(targets), data.train_end))
        whole = all(all_whole(values, 0).all() for values in blocks)
        self.counts = whole and data.never_negative[targets].all() and data.varies[targets].any()

    def adjustment(self, history: History, count: int, rng: np.random.Generator) -> Adjustment:
        def round_fractions(samples: np.ndarray, block: slice) -> np.ndarray:
            if not self.counts:
                return samples
            return none_or_one(samples, all_whole(history.past_targets(block), 1), rng)

        return round_fractions


def all_whole(values: np.ndarray, axis: int) -> np.ndarray:
    """Whether no value along the axis has a fraction. A missing one has none."""
    return ~np.asarray((values > np.floor(values)).any(axis))


def whole_numbers(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Round `[sample, ...]` by the largest remainder method, over the samples of each cell.

    Plain rounding would turn a demand of 0.3 a day into none. Here so many samples are rounded up that the cell's
    mean moves by less than one over their number, and in expectation not at all. No sample overtakes another, so
    the paths keep their dependence.
    """
    require(np.abs(samples).max() < LARGEST, f"integer=true is for counts, and this forecast exceeds {LARGEST:g}.")
    cells = np.ascontiguousarray(np.moveaxis(samples, 0, -1), dtype=np.float64)
    whole = np.floor(cells)
    remainders = cells - whole
    raised = np.floor(remainders.sum(-1) + rng.random(cells.shape[:-1]))
    order = np.argsort(-remainders * (1 + 1e-9 * rng.random(cells.shape)))  # the noise breaks ties
    up = np.empty(cells.shape, bool)
    np.put_along_axis(up, order, np.arange(len(samples)) < raised[..., None], axis=-1)
    return np.moveaxis(whole.astype(np.int64) + up, -1, 0)


def none_or_one(samples: np.ndarray, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Round the values between 0 and 1 in `[batch, sample, step, target]` in place, where `counts[batch, target]`."""
    fraction = (samples > 0) & (samples < 1) & counts[:, None, None]
    if not fraction.any():
        return samples
    window, step, target = np.nonzero(fraction.any(1))
    cells, rounded = samples[window, :, step, target], fraction[window, :, step, target]
    samples[window, :, step, target] = np.where(rounded, whole_numbers((cells * rounded).T, rng).T, cells)
    return samples
