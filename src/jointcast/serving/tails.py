"""Quantiles from as many paths as their levels need. The paths are reduced as they are drawn, and are not kept."""

import logging
import math

import numpy as np

from jointcast._internal.memory import memory_limit
from jointcast.scores.quantile_summary import quantiles
from jointcast.scores.sums import GroupSums, most_open
from jointcast.serving.origin import Origin
from jointcast.serving.sums import Paths

log = logging.getLogger(__name__)

CENTRAL = 0.05  # between this level and its mirror, single series and steps make do with the forecast's own paths
BEYOND = 100  # paths beyond the outermost level; a normal quantile's standard error is then 3% to 9% of a deviation
FEWEST_BEYOND = 5  # the same, where that many would take too long
MOST_VALUES = 400_000_000  # paths times steps times series
MOST_BYTES = 2**30


def tail_quantiles(paths: Paths, levels: list[float], total: bool) -> np.ndarray | None:
    """`[level, step, column]`, with a last column for the total if asked. None if the forecast's own paths suffice."""
    origin, (own, steps, columns) = paths.origin, paths.draws.shape
    tail = round(min((min(level, 1 - level) for level in levels), default=0.5), 15)
    if not (origin and origin.more_paths and levels and (tail < CENTRAL or paths.is_summed or total)):
        return None
    series = int(origin.wanted.sum())
    groupings = [np.arange(series)] if paths.levels is None else list(paths.levels.sums)
    groupings += [np.full(series, columns)] * total
    count = _count(origin, own, max(tail, 1e-15), held=steps * sum(map(most_open, groupings)))
    if count <= own:
        return None

    result = np.empty((len(levels), steps, columns + total), np.int64 if origin.integer else np.float64)
    sums, start = list(map(GroupSums, groupings)), 0
    for drawn in origin.blocks(count):
        block, values = slice(start, start := start + drawn.shape[-1]), drawn.astype(result.dtype, copy=False)
        values = values if paths.periods is None else paths.periods.sum_paths(values)
        for complete, samples in (each for grouping in sums for each in grouping.add(block, values)):
            result[..., complete] = quantiles_of(samples, levels)
    return result


def quantiles_of(samples: np.ndarray, levels: list[float]) -> np.ndarray:
    """Quantiles over the first axis: `[sample, ...]` to `[level, ...]`."""
    return np.moveaxis(quantiles(samples[None], np.array(levels))[0], -1, 0)


def _count(origin: Origin, own: int, tail: float, held: int) -> int:
    """The paths for a level with the probability `tail` beyond it, if `held` values of each are kept at a time."""
    needed, model = math.ceil(BEYOND / tail), origin.forecaster
    if needed <= own:
        return own
    values = model.problem.horizon * len(model.problem.targets)
    in_time = max(MOST_VALUES // values, math.ceil(FEWEST_BEYOND / tail))
    path_bytes = 8 * held + (model.window_bytes(needed) - model.window_bytes(own)) / (needed - own)
    in_memory = int(min(MOST_BYTES, memory_limit() / 4) / max(8, path_bytes))
    count = max(own, min(needed, in_time, in_memory))
    if 2 * count < needed:
        log.warning(
            "The quantiles are read from %s paths, since the %s that they need would take too much %s. They will "
            "vary more between seeds. samples=N draws any number.",
            *(f"{count:,}", f"{needed:,}", "time" if in_time < in_memory else "memory"),
        )
    else:
        log.info("The quantiles are read from %s paths.", f"{count:,}")
    return count
