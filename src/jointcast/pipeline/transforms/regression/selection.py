"""Which terms a regression has: the candidates, and the choice among very many of them or of curves."""

from collections.abc import Iterator

import numpy as np

from jointcast.pipeline.transforms.regression.likelihood import Equations, Linearised
from jointcast.pipeline.transforms.regression.pooling import LEAST_GAIN, gains, solved, without_each
from jointcast.pipeline.transforms.regression.terms import Term, regressors
from jointcast.tasks.covariates import MAX_INDICATORS, Feature
from jointcast.tasks.problem import Problem

MOST_TERMS = 256
MOST_SUMS, MOST_CURVES = 10, 10  # inputs
KNOTS = np.array([0.1, 0.3, 0.5, 0.7, 0.9, 0.97])  # quantiles
AGREEMENT = 0.6  # the least share of a brief term's coefficient that each part of its stretch must show
CLEARLY = 3.5  # standard errors
FEWEST_LEVELS = 8  # distinct values, for an input to have a curve


def linear_terms(number: int, feature: Feature, values: np.ndarray, horizon: int) -> list[Term]:
    """A known number acts at once and a step later. What is seen only in the past acts a whole horizon later."""
    lag = 0 if feature.role == "known" else horizon
    if not feature.categories:
        return [Term(number, lag), Term(number, lag + 1)]
    counts = np.bincount(values[~np.isnan(values)].astype(int))
    frequent = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), MAX_INDICATORS)]
    return [Term(number, lag, category) for category in sorted(frequent.tolist())]


def summed_terms(terms: list[Term], inputs: list[np.ndarray]) -> list[Term]:
    """For the known numbers that differ between series."""
    own = (term for term in terms if term.lag == 0 and term.category < 0 and inputs[term.feature].shape[1] > 1)
    return [term._replace(summed=True) for term in own][:MOST_SUMS]


def curves(terms: list[Term], inputs: list[np.ndarray], ranges: np.ndarray, problem: Problem) -> Iterator[list[Term]]:
    """For each known number, terms that let its effect bend. With steps below a day, also those of its daily mean."""
    numbers = dict.fromkeys(term.feature for term in terms if term.lag == 0 and term.category < 0)
    for feature in list(numbers)[:MOST_CURVES]:
        for window in (1, problem.season) if problem.week else (1,):
            term = Term(feature, 0, window=window)
            (values,) = regressors([term], inputs, ranges)
            values = values[~np.isnan(values)]
            if len(np.unique(values)) >= FEWEST_LEVELS:
                knots = np.unique(np.quantile(values, KNOTS))
                knots = knots[(knots > values.min()) & (knots < values.max())]
                if curve := [term] * (window > 1) + [term._replace(knot=knot) for knot in knots.tolist()]:
                    yield curve


def promising(problem: Linearised) -> np.ndarray:
    """The terms that stand out from noise, the best first: alone, beside the others, or in some of the series."""
    contrasts, response = problem
    information, scores = np.einsum("kts,kts->ks", contrasts, contrasts), np.einsum("kts,ts->ks", contrasts, response)
    flat = contrasts.reshape(len(contrasts), -1)
    covariance = np.linalg.inv(flat @ flat.T * (1 + 1e-9 * np.eye(len(flat))) + np.eye(len(flat)))
    beside = (covariance @ scores.sum(1)) ** 2 / np.diag(covariance)
    alone = scores.sum(1) ** 2 / (information.sum(1) + 1)
    in_some = (scores**2 / (information + 1) - 2).sum(1)
    evidence = np.max([beside, alone, in_some], 0)
    order = np.argsort(-evidence, kind="stable")[:MOST_TERMS]
    return order[evidence[order] > 2 * np.log(len(evidence))]


def steady(problem: Linearised) -> np.ndarray:
    """Whether each term may stay. A brief one must show clearly, and alike in each third of its stretch.

    Such thirds lie close together and share their chance events, so cross-validation on them would be too kind.
    """
    brief = problem.brief()
    if not brief.any():
        return ~brief
    gram, cross = (each[:, 0] for each in problem.equations(problem.folds(brief), together=True))
    whole = solved(Equations(gram.sum(0), cross.sum(0)), np.full(len(brief), 100.0))
    information = np.diagonal(gram, axis1=1, axis2=2)
    each = whole + (cross - gram @ whole) / information.clip(1e-12)
    alike = (each * whole > AGREEMENT * whole**2) | (information < 0.05 * information.sum(0))
    return ~brief | alike.all(0) & (whole**2 * information.sum(0) > CLEARLY**2)


def confirmed(equations: Equations, kept: int, sizes: list[int]) -> np.ndarray:
    """Whether each term belongs, of the first `kept` and then of blocks of these sizes.

    A block does if it predicts every left-out fold better.
    """
    seen = Equations(*(without_each(each)[:-1] for each in equations))
    chosen = np.arange(kept + sum(sizes)) < kept
    best, start = gains(solved(seen, 1.0 * chosen), equations), kept
    for size in sizes:
        trial = chosen.copy()
        trial[start : (start := start + size)] = True
        own = gains(solved(seen, 1.0 * trial), equations)
        if (own > best).all() and (own - best).sum() > LEAST_GAIN * size:
            chosen, best = trial, own
    return chosen
