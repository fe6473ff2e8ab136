"""Estimating the covariates' effects on a panel, and carrying them over to new series."""

import logging
from dataclasses import replace

import numpy as np

from jointcast._internal.wording import listed
from jointcast.pipeline.transforms.regression.effects import Effects
from jointcast.pipeline.transforms.regression.likelihood import Equations, equations, reference_lags
from jointcast.pipeline.transforms.regression.pooling import pooled
from jointcast.pipeline.transforms.regression.terms import Term, centred, changing, panel_sums, regressors, terms_of
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.evaluation import series_blocks
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.static_groups import static_groups
from jointcast.tasks.training_data import TrainingData, spread_evenly

log = logging.getLogger(__name__)

ITERATIONS = 4
MAX_ROWS = 20_000
MAX_GRAM_CELLS = 5_000_000  # of more series than fit, evenly spread ones are read, and the rest follow their groups
NEGATIVE_SHARE = 0.01  # fewer negative values than this are taken for returns and corrections


def estimated(data: TrainingData) -> Effects:
    """From the training rows. A series that is no target has no effects."""
    problem, terms = data.windows.problem, terms_of(data.windows.problem)
    rows, targets = slice(max(0, data.train_end - MAX_ROWS), data.train_end), np.array(problem.targets)
    covariates, values = [each[rows] for each in changing(data.windows)], data.windows.values[rows]
    ranges = np.nan_to_num([[np.fmin.reduce(each, None), np.fmax.reduce(each, None)] for each in covariates])
    multiplicative = (values < 0).sum(0)[targets].sum() <= NEGATIVE_SHARE * (~np.isnan(values)).sum(0)[targets].sum()
    unit = np.ones(problem.series) if multiplicative else data.moments[1]
    centres = _centres(terms, covariates, ranges, problem.series)
    sums = panel_sums(terms, covariates, ranges, centres)
    spans, own = np.ptp(sums, axis=(1, 2)), [covariates[term.feature].shape[1] > 1 for term in terms if term.competes]
    sum_scales = np.divide(own, spans, out=np.zeros(len(spans)), where=spans > 1e-9)
    coefficients = np.zeros((len(terms) + len(sums), problem.series))

    read = spread_evenly(np.arange(len(targets)), max(1, MAX_GRAM_CELLS // len(coefficients) ** 2))
    lags = reference_lags(values[:, targets[spread_evenly(read, 500)]], problem)
    groupings = [np.zeros(len(targets), int), *static_groups(data.windows), *[targets] * (len(targets) > 1)]

    def equations_of(columns: np.ndarray) -> Equations:
        theirs = [each if each.shape[1] == 1 else each[:, columns] for each in covariates]
        parts = (*centred(terms, theirs, ranges, centres[:, columns]), *(sums * sum_scales[:, None, None]))
        design = np.stack(np.broadcast_arrays(*parts))
        return equations(values[:, columns] / unit[columns], design, coefficients[:, columns], lags, multiplicative)

    for _ in range(ITERATIONS):
        parts = [equations_of(targets[read[run]]) for run in series_blocks(len(read), 4 * len(values) * len(terms))]
        whole = Equations(*(np.concatenate(part, axis=1) for part in zip(*parts, strict=True)))
        coefficients[:, targets] = pooled(whole, groupings, read).T
    _warn_of_unconfirmed(whole, terms, problem)
    return Effects(np.asarray(multiplicative), ranges, centres, sum_scales, coefficients, unit)


def carried_over(effects: Effects, mapping: SeriesMapping) -> Effects:
    """A new series has the mean coefficients of the fitted ones, moved by those of each group that it is in."""
    data, problem, old = mapping.data, mapping.problem, ~mapping.new
    usual = effects.coefficients[:, list(mapping.fitted.targets)].mean(1)
    coefficients = mapping.per_series(effects.coefficients, usual[:, None])
    own, explained = coefficients[:, mapping.targets[old]].T, np.tile(usual, (len(old), 1))
    for groups in static_groups(data.windows):
        totals, counts = np.zeros((groups.max() + 1, len(usual))), np.bincount(groups, old)
        np.add.at(totals, groups[old], own - explained[old])
        explained += (totals / (counts[:, None] + 1))[groups]
    coefficients[:, mapping.targets[~old]] = explained[~old].T

    centres = _centres(terms_of(problem), changing(data.windows), effects.ranges, problem.series)
    unit = mapping.per_series(effects.unit, data.moments[1])
    return replace(effects, coefficients=coefficients, centres=mapping.per_series(effects.centres, centres), unit=unit)


def _warn_of_unconfirmed(whole: Equations, terms: list[Term], problem: Problem) -> None:
    """What varies in one fold alone cannot be cross-validated, and is shrunk to nothing."""
    information, features = np.einsum("fskk->fk", whole.gram), problem.features("known", "past")
    folds = (information > 1e-9 * information.max(0) + 1e-12).sum(0)
    once = [term for term, count in zip(terms, folds, strict=False) if count == 1]
    names = [
        features[feature].name + ("" if category is None else f"={features[feature].categories[category]}")
        for feature, lag, category in once
        if lag == min(term.lag for term in terms if term.feature == feature)
    ]
    if names:
        log.warning(
            "The regression gives no effect to %s: it varies in only a third of the rows that it is fitted on, "
            "so nothing confirms one.",
            listed(names),
        )


def _centres(terms: list[Term], covariates: list[np.ndarray], ranges: np.ndarray, series: int) -> np.ndarray:
    """`[term, series]`, NaN where a series has no value of a term."""
    return np.stack([np.resize(observed_mean(term, (0,)), series) for term in regressors(terms, covariates, ranges)])
