"""What tells a month or quarter from the same one in other years: its length, working days and moving holidays."""

import numpy as np
from scipy.special import expit, logit

from jointcast.pipeline.transforms.calendar.series import means_by
from jointcast.pipeline.transforms.calendar.shrinkage import UNKNOWN, Prior, own_effect, own_evidence, panel_mean
from jointcast.pipeline.transforms.calendar.terms import Family
from jointcast.scores.marginal import observed_mean

INFLATION = 1.5  # of a slope's variance, since the changes of white noise are correlated
FEWEST_DEGREES = 6
LEAST_ODDS = 3.0  # the log odds at which a series is taken to be in proportion to the length of its steps
NOISE_FLOOR = 1e-4


def month_effects(
    values: np.ndarray,
    families: list[Family],
    period: int,
    multiplies: np.ndarray,
    pooled: np.ndarray,
    prior: np.ndarray,
    learning: bool,
) -> np.ndarray:
    """The effects `[series, term]` on `values[series, time]`, whose year has `period` steps. See `dated_effects`."""
    changes, effects = np.diff(values.astype(float)), np.zeros((len(values), len(families)))
    for term, family in enumerate(families):
        moves = np.where(np.isnan(changes), np.nan, np.diff(family.values))
        (usual, rest), (usual_moves, odd_moves) = _by_month(changes, period), _by_month(moves, period)
        estimates, variances = _slopes(rest, odd_moves, period)
        if term == 0:
            of_season = _slopes(usual - np.roll(usual, 1, 1), usual_moves - np.roll(usual_moves, 1, 1), period // 3)
            evidence = (estimates - 0.5) / variances + (of_season[0] - 0.5) / of_season[1]
            if learning:
                prior[0, 0] = _share_with(evidence[multiplies], family.odds[0])
            effects[:, :1] = (evidence + logit(prior[0, 0]) > LEAST_ODDS) & (evidence > 0) & multiplies[:, None]
        else:
            if learning and pooled.sum() > 1:
                mean = panel_mean(rest[pooled])
                common = _slopes(mean, _by_month(np.diff(family.values) + 0 * mean, period)[1], period)
                if own_evidence(*common) + np.log(family.odds) > 0:
                    prior[:, [term]] = Prior.fitted(estimates[pooled], variances[pooled])
            panel = Prior(*prior[:, term])
            against = panel.log_odds(estimates, variances).clip(0) * pooled[:, None]
            is_own = own_evidence(estimates, variances) + np.log(family.odds) > against
            shared = panel.posterior(estimates, variances) * pooled[:, None]
            effects[:, [term]] = np.where(is_own, own_effect(estimates, variances), shared)
        changes -= effects[:, [term]] * moves
    return effects


def _by_month(values: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean `[series, month]`, and the departures from it."""
    months = np.arange(values.shape[1]) % period
    usual = means_by(values, months, period)
    return usual, values - usual[:, months]


def _slopes(y: np.ndarray, x: np.ndarray, spent: int) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares slope `[series, 1]` through the origin and its variance, `spent` degrees of freedom aside.

    The variance is raised so that a normal tail is as likely as the tail of Student's t.
    """
    degrees = (~np.isnan(y)).sum(1, keepdims=True) - spent - 1
    y, x = np.nan_to_num(y), np.nan_to_num(x)
    information = (x**2).sum(1, keepdims=True)
    known = (information > 1e-12) & (degrees >= FEWEST_DEGREES)
    information, degrees = np.where(known, information, 1), degrees.clip(1)
    slopes = (x * y).sum(1, keepdims=True) / information * known
    noise = ((y - slopes * x) ** 2).sum(1, keepdims=True) / degrees + NOISE_FLOOR**2
    variances = INFLATION * noise / information
    squared = slopes**2 / variances / degrees + 1e-9
    return slopes, np.where(known, variances * squared / np.log1p(squared), UNKNOWN)


def _share_with(evidence: np.ndarray, share: float) -> float:
    """The share of the series that have an effect, from each one's log likelihood ratio and a guess."""
    guess = share
    for _ in range(10):
        share = float(observed_mean(np.append(expit(evidence + logit(share)), guess), (0,)))
    return share
