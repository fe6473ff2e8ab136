"""The regressors that are made of the covariates."""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from jointcast.tasks.problem import Problem
from jointcast.tasks.windows import Windows


class Term(NamedTuple):
    feature: int  # its place among the known and the past covariates
    lag: int
    category: int | None = None

    @property
    def competes(self) -> bool:
        """Whether its sum over all series is a regressor too, as their prices bear on each one's sales."""
        return self.lag == 0 and self.category is None


def terms_of(problem: Problem) -> list[Term]:
    """A known number acts at once and a step later. What is seen only in the past acts a whole horizon later."""
    terms = []
    for number, feature in enumerate(problem.features("known", "past")):
        lag = 0 if feature.role == "known" else problem.horizon
        if feature.categories:
            terms += [Term(number, lag, category) for category in feature.indicated]
        else:
            terms += [Term(number, lag), Term(number, lag + 1)]
    return terms


def changing(windows: Windows) -> list[np.ndarray]:
    """The known covariates and the past ones, each `[time, series]` or `[time, 1]`."""
    return [covariate.values for covariate in windows.covariates if not covariate.static]


def regressors(terms: list[Term], covariates: list[np.ndarray], ranges: np.ndarray) -> Iterator[np.ndarray]:
    """Each term `[..., time, series]`, NaN where it is missing, on a scale on which training spans 1.

    A number that was always positive enters by its logarithm, so that its coefficient is an elasticity.
    No number goes further than half that span beyond training.

    Args:
        ranges: `[feature, 2]`, each covariate's least and greatest value in training.
    """
    for feature, lag, category in terms:
        values, (low, high) = covariates[feature], ranges[feature]
        if category is not None:
            scaled = np.where(np.isnan(values), np.nan, values == category)
        else:
            if low > 0:
                values, low, high = np.log(np.maximum(values, low * 1e-9)), np.log(low), np.log(high)
            scaled = ((values - low) / (high - low if high > low else np.inf)).clip(-0.5, 1.5)
        yield _lagged(scaled, lag)


def centred(
    terms: list[Term], covariates: list[np.ndarray], ranges: np.ndarray, centres: np.ndarray
) -> Iterator[np.ndarray]:
    """Each regressor from its `centres[term, series]`, and zero where it is missing."""
    for values, centre in zip(regressors(terms, covariates, ranges), centres, strict=True):
        yield np.nan_to_num(values - centre)


def panel_sums(terms: list[Term], covariates: list[np.ndarray], ranges: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """`[term, ..., time, 1]`, of those that compete. A series that is absent counts as one at its centre."""
    which = [term.competes for term in terms]
    each = centred(list(compress(terms, which)), covariates, ranges, centres[which])
    return np.reshape([values.sum(-1) for values in each], (sum(which), *covariates[0].shape[:-1], 1))


def _lagged(values: np.ndarray, lag: int) -> np.ndarray:
    """`[..., time, series]` as it was `lag` steps earlier."""
    if not lag:
        return values
    result = np.full_like(values, np.nan)
    result[..., lag:, :] = values[..., :-lag, :]
    return result
