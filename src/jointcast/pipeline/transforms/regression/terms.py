"""The regressors that are made of the inputs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jointcast.tasks.covariates import Feature
from jointcast.tasks.problem import Problem
from jointcast.tasks.windows import History, Windows

REACH = 0.5  # no number counts as further beyond its range in training than this share of that range
NO_KNOT = -1e9

Inputs = Sequence[np.ndarray]  # each `[..., time, series]` or `[..., time, 1]`


class Term(NamedTuple):
    """One regressor.

    Attributes:
        feature: The input's place in `features_of`.
        category: The one that it indicates, or -1 for a number.
        summed: Whether it is the sum over all series, as their prices bear on each one's sales.
        window: The steps of which it is the mean.
        knot: Below this it is flat. Such terms add up to a curve.
    """

    feature: int
    lag: int
    category: int = -1
    summed: bool = False
    window: int = 1
    knot: float = NO_KNOT

    @property
    def is_plain(self) -> bool:
        return self == Term(*self[:3])

    @classmethod
    def of(cls, row: np.ndarray) -> "Term":
        feature, lag, category, summed, window = row[:-1].astype(int).tolist()
        return cls(feature, lag, category, bool(summed), window, float(row[-1]))


def features_of(problem: Problem) -> list[Feature]:
    """The known covariates, the past ones, and then the whole series that are known ahead."""
    names = problem.known_names or [f"series {column}" for column in problem.known]
    return [*problem.features("known", "past"), *(Feature(name, "known") for name in names)]


def inputs_of(windows: Windows) -> list[np.ndarray]:
    """In the order of `features_of`."""
    covariates = (covariate.values for covariate in windows.covariates if not covariate.static)
    return [*covariates, *(windows.inputs[:, [column]] for column in windows.problem.known)]


def inputs_in(history: History, known: tuple[int, ...]) -> list[np.ndarray]:
    """The same over the history's past and its future."""
    past, planned = history.past_covariates, history.future_covariates
    unknown = [(0, 0)] * 3 + [(0, past.shape[-1] - planned.shape[-1])]
    covariates = np.concatenate([past, np.pad(planned, unknown, constant_values=np.nan)], axis=1)
    earlier = np.where(history.past_observed[..., list(known)], history.past_values[..., list(known)], np.nan)
    series = np.concatenate([earlier, np.where(history.future_known_observed, history.future_known, np.nan)], axis=1)
    return [*np.moveaxis(covariates, -1, 0), *np.moveaxis(series, -1, 0)[..., None]]


def given(inputs: Inputs, blank: np.ndarray) -> list[np.ndarray]:
    """With the zeros of the `blank` inputs missing."""
    return [np.where(each > 0, each, np.nan) if zeros else each for each, zeros in zip(inputs, blank, strict=False)]


def regressors(terms: Sequence[Term], inputs: Inputs, ranges: np.ndarray, reach: float = REACH) -> Iterator[np.ndarray]:
    """Each term `[..., time, series]` before any sum, NaN where it is missing.

    Args:
        ranges: `[feature, 2]`, each input's least and greatest value in training.
    """
    latest, values = None, np.empty(0)
    for term in terms:
        if term.category >= 0:
            own = inputs[term.feature]
            yield _lagged(np.where(np.isnan(own), np.nan, own == term.category), term.lag)
            continue
        if latest != (latest := (term.feature, term.window)):
            values = _moving_mean(
                scaled(inputs[term.feature], ranges[term.feature]).clip(-reach, 1 + reach), term.window
            )
        yield _lagged(values if term.knot == NO_KNOT else np.maximum(values, term.knot), term.lag)


def scaled(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """From 0 to 1 between the bounds. If both are positive it is the logarithm, whose coefficient is an elasticity."""
    low, high = bounds
    if low > 0:
        values, low, high = np.log(np.maximum(values, low * 1e-9)), np.log(low), np.log(high)
    return (values - low) / (high - low if high > low else np.inf)


def _moving_mean(values: np.ndarray, window: int) -> np.ndarray:
    if window == 1:
        return values
    total, count = (np.cumsum(each, axis=-2) for each in (np.nan_to_num(values), 1.0 * ~np.isnan(values)))
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = (total - np.nan_to_num(_lagged(total, window))) / (count - np.nan_to_num(_lagged(count, window)))
    return np.where(np.isfinite(mean), mean, np.nan)


def _lagged(values: np.ndarray, lag: int) -> np.ndarray:
    """`[..., time, series]` as it was `lag` steps earlier."""
    if not lag:
        return values
    result = np.full_like(values, np.nan)
    result[..., lag:, :] = values[..., :-lag, :]
    return result
