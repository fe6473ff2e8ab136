"""A recent past that is unlike anything in training, although it has no event."""

import numpy as np

from jointcast.pipeline.transforms.layout import chunks
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.problem import Problem

SPAN = 12  # steps
LONGEST_SEASON = 48  # steps
FEWEST_SPANS = 5  # that show what is usual
NOVEL = 2.5  # times the largest in training


def span_of(problem: Problem) -> int:
    """The steps that count as recent: whole seasons, unless those are long."""
    return problem.whole_seasons(SPAN) if problem.season <= LONGEST_SEASON else SPAN


def largest_volatility(values: np.ndarray, problem: Problem) -> np.ndarray:
    """`[2, series]`: the maximum roughness and movement over all spans. NaN for a series with too few spans."""
    largest = np.empty((2, len(values)))
    for some in chunks(np.arange(len(values)), values.shape[1]):
        volatility = _volatility(values[some], problem)
        enough = np.count_nonzero(~np.isnan(volatility), axis=2) >= FEWEST_SPANS
        largest[:, some] = np.where(enough, np.fmax.reduce(volatility, axis=2), np.nan)
    return largest


def novel_volatility(values: np.ndarray, largest: np.ndarray, problem: Problem) -> np.ndarray:
    """`[2, series]`: the latest span's roughness and movement where they far exceed the `largest`, else zero."""
    span = span_of(problem)
    latest = _volatility(values[:, -max(2 * span, span + problem.season) :], problem)[..., -1]
    return np.where(latest > NOVEL * largest + 1e-12 * np.fmax.reduce(np.abs(values[:, -span:]), axis=1), latest, 0)


def _volatility(values: np.ndarray, problem: Problem) -> np.ndarray:
    """`[2, series, span]`: roughness and movement, or NaN where over a quarter of the values are missing.

    Roughness is the mean distance of a value from the one a step or a season before, whichever is nearer. Movement
    is the distance of a span's mean from that of the span before.
    """
    span, season = span_of(problem), problem.season
    padded = np.pad(values, [(0, 0), (season + span + -values.shape[1] % span, 0)], constant_values=np.nan)
    own = padded[:, season:]
    changes = np.fmin(np.abs(own - padded[:, season - 1 : -1]), np.abs(own - padded[:, :-season]))
    spans = np.stack([changes, own]).reshape(2, len(values), -1, span)
    roughness, means = np.where(np.isnan(spans).mean(3) <= 0.25, observed_mean(spans, (3,)), np.nan)
    return np.stack([roughness[:, 1:], np.abs(np.diff(means))])
