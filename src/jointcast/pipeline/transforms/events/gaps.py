"""Long gaps, over which a model that reads lags loses a series' level and season."""

import numpy as np

from jointcast._internal.sorting import median
from jointcast.pipeline.transforms.events.novelty import span_of
from jointcast.pipeline.transforms.events.robust import gaps_first, regular_part
from jointcast.tasks.problem import Problem

SPANS = 3  # the latest spans, in which a gap is looked for
SHARE = 0.25  # of their values that is missing after a gap, beyond the usual share


def after_gap(values: np.ndarray, problem: Problem) -> np.ndarray:
    """Whether far more of each series' latest values are missing than of all since its first."""
    missing, steps = np.isnan(values), SPANS * span_of(problem)
    first = missing.argmin(1)
    usual = (missing.sum(1) - first) / (values.shape[1] - first)
    return (first < values.shape[1] - steps) & (missing[:, -steps:].mean(1) > usual + SHARE)


def silent(values: np.ndarray, horizon: int) -> list[int]:
    """The series that have had no value for a horizon, and for twice as long as ever before."""
    seen, steps = ~np.isnan(values), values.shape[1]
    silence = np.where(seen.any(1), seen[:, ::-1].argmax(1), steps)
    late = np.flatnonzero(silence >= min(steps, max(horizon, 3))).tolist()
    return [series for series in late if silence[series] > 2 * np.diff(np.flatnonzero(seen[series])).max(initial=0)]


def bridged(values: np.ndarray, problem: Problem) -> np.ndarray:
    """With the season and the latest level in the gaps of the latest spans, but not after a series' last value."""
    span, missing = span_of(problem), np.isnan(values)
    regular = regular_part(values, problem.week if 0 < 4 * problem.week <= values.shape[1] else problem.season)
    expected = regular + median(gaps_first(values - regular)[0][:, -span:])
    expected = expected.clip(np.nanmin(values, 1, keepdims=True), np.nanmax(values, 1, keepdims=True))
    gaps = missing & ~np.logical_and.accumulate(missing[:, ::-1], axis=1)[:, ::-1]
    gaps[:, : -SPANS * span] = False
    return np.where(gaps, expected, values)
