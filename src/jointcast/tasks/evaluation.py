"""Sampling a forecaster over many windows and scoring it, in bounded memory."""

import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from jointcast.errors import JointcastError
from jointcast.scores.marginal import pooled
from jointcast.scores.quantile_summary import summarise
from jointcast.scores.scorecard import Blocks, Groups, Scorecard
from jointcast.tasks.covariates import ROLES
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History, Windows

BATCH_CELLS = 4_000_000


class Sampler(Protocol):
    context: int

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks: ...


class Evaluation(NamedTuple):
    scorecard: Scorecard
    samples: np.ndarray | None  # [window, sample, scored step, target], if they were kept
    sample_seconds: float


def evaluate(
    sampler: Sampler,
    windows: Windows,
    origins: np.ndarray,
    target: np.ndarray,
    count: int,
    seed: int,
    keep_bytes: int = 0,
    groups: Groups | None = None,
) -> Evaluation:
    """Score `count` samples at each origin. The samples are kept if they fit in `keep_bytes`."""
    return evaluate_folds([(sampler, windows, origins)], target, count, seed, keep_bytes, groups)


def evaluate_folds(
    folds: Iterable[tuple[Sampler, Windows, np.ndarray]],
    target: np.ndarray,
    count: int,
    seed: int,
    keep_bytes: int = 0,
    groups: Groups | None = None,
) -> Evaluation:
    """The folds' origins, one after another, are the windows of `target`. A fold is asked for when its turn comes."""
    scorecard, first = Scorecard(target, groups), 0
    kept = np.empty((len(target), count, *target.shape[1:])) if 8 * count * target.size <= keep_bytes else None
    seconds = 0.0

    def timed_and_kept(batch: slice, blocks: Blocks) -> Blocks:
        nonlocal seconds
        start = time.perf_counter()
        for series, samples in blocks:
            seconds += time.perf_counter() - start
            if kept is not None:
                kept[batch, ..., series] = samples
            yield series, samples
            start = time.perf_counter()

    for sampler, windows, origins in folds:
        for batch, blocks in stream(sampler, windows, origins, count, seed):
            place = slice(first + batch.start, first + min(batch.stop, len(origins)))
            scorecard.add(place, timed_and_kept(place, blocks), count)
        first += len(origins)
    return Evaluation(scorecard, kept, seconds)


def validation_crps(sampler: Sampler, data: TrainingData, origins: np.ndarray, count: int, seed: int) -> float:
    """The CRPS alone, for choices made in training. If all targets are zero, the plain quantile loss stands in."""
    target = data.validation_target(origins)
    loss = np.empty_like(target)
    for batch, blocks in stream(sampler, data.windows, origins, count, seed):
        for series, samples in blocks:
            loss[batch, :, series] = summarise(samples, target[batch, :, series]).pinball
    size = np.abs(target)
    return float(pooled(loss, size if np.nansum(size) > 0 else ~np.isnan(target)))


def stream(
    sampler: Sampler, windows: Windows, origins: np.ndarray, count: int, seed: int
) -> Iterator[tuple[slice, Blocks]]:
    """Yield a few windows at a time with their samples of the scored steps, in blocks of series."""
    problem = windows.problem
    for batch in batches_of(len(origins), sampler.context, problem, count):
        rng = np.random.default_rng([seed, origins[batch.start]])
        # The history has no name here, so that it is freed before the next is cut.
        blocks = sampler.blocks(windows.history(origins[batch], sampler.context), count, rng)
        yield batch, _scored(blocks, windows, origins[batch])


def batches_of(windows: int, context: int, problem: Problem, count: int) -> list[slice]:
    """Runs of windows whose histories and samples fit in memory together, on any machine."""
    cells = max(count * problem.horizon * max(len(problem.targets), 64), context * problem.series)
    cells = max(cells, (context + problem.horizon) * problem.series * problem.width(*ROLES))
    size = int(np.clip(BATCH_CELLS // cells, 1, 256))
    return [slice(start, start + size) for start in range(0, windows, size)]


def series_blocks(series: int, cells_per_series: int) -> list[slice]:
    """Runs of series whose samples fit in memory together."""
    size = max(1, BATCH_CELLS // cells_per_series)
    return [slice(start, min(start + size, series)) for start in range(0, series, size)]


def _scored(blocks: Blocks, windows: Windows, origins: np.ndarray) -> Blocks:
    for series, samples in blocks:
        yield series, _finite(windows.on_rows(samples, origins)[:, :, windows.problem.scored_steps])


def _finite(samples: np.ndarray) -> np.ndarray:
    if not np.isfinite(samples).all():
        raise JointcastError("The model's forecasts are not finite. Try a lower train.lr, or recipe=tuned.")
    return samples
