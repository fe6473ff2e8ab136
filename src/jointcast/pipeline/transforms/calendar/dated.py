"""The effects of single days or weeks: how far a series departs from its surroundings each time that a term recurs.

A day's effect is its mean departure from a moving level and a moving weekly profile, over its latest occurrences. It is
kept if its posterior odds exceed 1. Those allow for the scatter between occurrences, and for how often other days
depart as far.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from jointcast._internal.sorting import median
from jointcast.pipeline.transforms import closing
from jointcast.pipeline.transforms.calendar.series import without_weekdays
from jointcast.pipeline.transforms.calendar.shrinkage import UNKNOWN, Prior, own_effect, own_evidence, panel_mean
from jointcast.pipeline.transforms.calendar.terms import Family
from jointcast.scores.marginal import observed_mean

OCCURRENCES = 36  # of a term; only the latest count
WINDOW_WEEKS, WEEKDAY_WEEKS, FEWEST_STEPS = 5, 13, 9  # the moving means that give the level and the weekday's share
ROUNDS, POOLING_ROUNDS = 10, 3
OUTLYING = 4.0  # standard deviations
SMALLEST = 0.01  # an effect below this is not worth a term
PANEL_ODDS = 0.2  # times those of a series, since a mistake then touches all series
NEIGHBOUR_ODDS = 0.1  # of a term beside one that has an effect
SCEPTICAL = 0.01  # times the prior odds of a holiday's effect, in a table that holidays do not move
COINCIDENCE = 2.3  # the log odds that the bound in `_tail_evidence` keeps in hand
TAIL_BINS, TAIL_WIDTH = 64, 0.5  # on each side of zero; standard deviations


class Terms(NamedTuple):
    """A family on the steps of training. `steps[term, occurrence]` is padded with -1."""

    family: Family
    place: slice  # among all terms
    steps: np.ndarray

    @classmethod
    def of(cls, families: list[Family]) -> list["Terms"]:
        terms, start = [], 0
        for family in families:
            order = np.argsort(family.labels, kind="stable")
            stops = np.searchsorted(family.labels[order], np.arange(-1, len(family.odds)), side="right")
            at = stops[1:, None] - 1 - np.arange(np.diff(stops).max(initial=1).clip(1, OCCURRENCES))
            steps = np.where(at >= stops[:-1, None], order[at.clip(0)], -1)
            terms.append(cls(family, slice(start, start := start + len(steps)), steps))
        return [each for each in terms if len(each.steps)]

    def gathered(self, values: np.ndarray) -> np.ndarray:
        """`[series, time]` to `[series, term, occurrence]`."""
        return np.where(self.steps < 0, np.nan, values[:, self.steps])

    def spread(self, effects: np.ndarray) -> np.ndarray:
        """`[series, term]` to `[series, time]`."""
        return np.pad(effects, ((0, 0), (0, 1)))[:, self.family.labels]


class Departures(NamedTuple):
    """How far each term's occurrences lie from their surroundings, `[series, term]`."""

    means: np.ndarray
    variances: np.ndarray
    counts: np.ndarray
    choice: np.ndarray  # the log of the number of ways to leave out as many as were


def closures(values: np.ndarray, terms: list[Terms], panel: np.ndarray, learning: bool) -> np.ndarray:
    """Whether each term shuts each series, `[series, term]`. Those values become missing, in place.

    `panel` holds whether a term shuts all series, and is set when `learning`.
    """
    shut = np.zeros((len(values), len(panel)), bool)
    if not ((values == 0).any() or panel.any()):
        return shut
    surprise = closing.surprise(values)
    for each in terms:
        own, odds = each.gathered(values), np.log(each.family.odds)
        zeros, seen = (own == 0).sum(-1), (~np.isnan(own)).sum(-1)
        evidence = np.where(np.isnan(own), 0, surprise[:, each.steps]).sum(-1)
        if learning:
            repeated = (~np.isnan(own)).any(0).sum(-1) >= each.family.fewest
            panel[each.place] = closing.shuts_panel(zeros, seen, evidence, odds) & repeated
        evidence = _run_sums(evidence, closing.always_zero(zeros, seen) & (seen >= each.family.fewest))
        shut[:, each.place] = closing.shuts(zeros, seen, evidence + odds, values, panel[each.place])
        if shut[:, each.place].any():
            values[each.spread(shut[:, each.place])] = np.nan
    return shut


def dated_effects(
    values: np.ndarray, terms: list[Terms], week: int, pooled: np.ndarray, prior: np.ndarray, learning: bool
) -> np.ndarray:
    """The effects `[series, term]` on `values[series, time]`, which add.

    Families overlap, as the 31st and the last day of a month do. So in each round a series takes on new terms from only
    the family that explains it best, and the effects that it already has are estimated again.

    Args:
        week: The steps in a week, or 1.
        pooled: Whether each series may have the panel's effects.
        prior: The fields of a `Prior`, which are set when `learning`.
    """
    effects = np.zeros((len(values), prior.shape[1]))
    apart = np.any([(each.family.labels >= 0) & (each.family.run > 1) for each in terms], 0)
    if learning:
        prior[:] = 0
    own, supported = np.zeros(effects.shape, bool), prior[0] > 0
    if learning and pooled.sum() > 1:
        mean = panel_mean(residuals(values[pooled], week, apart))
        strict = [each._replace(family=each.family._replace(odds=each.family.odds * PANEL_ODDS)) for each in terms]
        supported = dated_effects(mean, strict, week, np.zeros(1, bool), prior, learning=False)[0] != 0

    rest, series, terms = values.copy(), np.arange(len(values)), list(terms)
    for number in range(ROUNDS):
        pooling = number < POOLING_ROUNDS and supported.any()
        errors = residuals(rest[series], week, apart)
        noise, before = _noise(errors), effects[series]
        tails, current, offers = _tails(errors, noise), before.copy(), []
        for index, each in enumerate(terms):
            found = _departures(each.gathered(errors), noise)
            if number == 0 and each.family.fewest == 1:
                terms[index] = each = each._replace(family=_with_odds_from(found, each.family))
            estimates, variances = found.means + current[:, each.place], found.variances * each.family.run
            found = found._replace(means=estimates, variances=variances)
            shared, panel_odds = np.zeros(estimates.shape), np.zeros(estimates.shape)
            if len(common := np.flatnonzero(supported[each.place])):
                cells, place = np.ix_(pooled[series], common), each.place.start + common
                if learning and pooling:
                    prior[:, place] = Prior.fitted(estimates[cells], variances[cells])
                shared[cells] = Prior(*prior[:, place]).posterior(estimates[cells], variances[cells])
                panel_odds[cells] = Prior(*prior[:, place]).log_odds(estimates[cells], variances[cells]).clip(0)

            had = own[series, each.place]
            odds = _own_odds(each.family, found, had, tails, noise) - panel_odds
            own[series, each.place] = kept = had & (odds > 0)
            proposed = own_effect(estimates, variances)
            offers.append((np.where(had, 0, odds.clip(0)), proposed))
            new = np.where(kept, proposed, shared)
            if (change := new - current[:, each.place]).any():
                errors -= each.spread(change)
                current[:, each.place] = new

        best = np.argmax([gain.sum(1) for gain, _ in offers], 0)
        for choice, (each, (gain, proposed)) in enumerate(zip(terms, offers, strict=True)):
            taken = (gain > 0) & (best == choice)[:, None]
            own[series, each.place] |= taken
            current[:, each.place] = np.where(taken, proposed, current[:, each.place])
            if (change := (current - before)[:, each.place]).any():
                rest[series] -= each.spread(change)
        effects[series] = current
        series = series[(np.abs(current - before) > np.maximum(SMALLEST / 2, noise / 4)).any(1) | pooling]
        if not len(series):
            break
    return effects


def doubts_of(effects: np.ndarray, rest: np.ndarray, terms: list[Terms], week: int) -> np.ndarray:
    """The standard deviation `[series, term]` of each effect at its next occurrence, beyond the series' usual noise.

    It follows from how few the occurrences were, and how they scatter in the `rest` of the values. An effect that was
    kept has stood out from that scatter, so its doubt is at most half of it.
    """
    errors, doubts = residuals(rest, week), np.zeros(effects.shape)
    noise = _noise(errors)
    for each in (each for each in terms if effects[:, each.place].any()):
        own = each.gathered(errors)
        counts = np.count_nonzero(~np.isnan(own), axis=-1).clip(1)
        scatter = np.nansum((own - observed_mean(own, (2,))[..., None]) ** 2, -1) / (counts - 1).clip(1)
        doubts[:, each.place] = np.sqrt(noise**2 / counts + (scatter - noise**2).clip(0) * (1 + 2 / counts))
    return np.minimum(doubts, np.abs(effects) / 2)


def residuals(values: np.ndarray, week: int, apart: np.ndarray | bool = False) -> np.ndarray:
    """`[series, time]` less a moving level and a moving weekly profile.

    Outliers have a bounded influence on these, and the steps that are set `apart` have none.
    """
    values = without_weekdays(values, week)
    ordinary = np.where(apart, np.nan, values)
    first = values - _baseline(ordinary, week)
    bound = 3 * _noise(first)
    return values - _baseline(ordinary - first + first.clip(-bound, bound), week)


def _baseline(values: np.ndarray, week: int) -> np.ndarray:
    if week == 1:
        return _moving_mean(values, FEWEST_STEPS)
    level = _moving_mean(values, WINDOW_WEEKS * week)
    weeks = np.pad(values - level, ((0, 0), (0, -values.shape[1] % week)), constant_values=np.nan)
    profile = _moving_mean(weeks.reshape(len(values), -1, week), WEEKDAY_WEEKS)
    return level + profile.reshape(len(values), -1)[:, : values.shape[1]]


def _moving_mean(values: np.ndarray, width: int) -> np.ndarray:
    seen = ~np.isnan(values)
    counted = seen[:1] if (seen == seen[:1]).all() else seen
    parts = np.where(seen, values, 0), counted.astype(values.dtype)
    total, count = (uniform_filter1d(each, width, axis=1, mode="constant") for each in parts)
    return total / np.where(count > 0.5 / width, count, np.nan)


def _noise(errors: np.ndarray) -> np.ndarray:
    """`[series, 1]`: the root mean square, with outliers winsorised."""
    squares = errors**2
    squares = np.minimum(squares, OUTLYING**2 * observed_mean(squares, (1,))[:, None])
    return np.fmax(np.sqrt(observed_mean(squares, (1,))), 1e-4)[:, None].astype(errors.dtype)


def _departures(errors: np.ndarray, noise: np.ndarray) -> Departures:
    """Of `errors[series, term, occurrence]`.

    Up to a quarter are left out if they are far from the others. The variance grows with the scatter of the rest,
    so that one spike does not make an effect.
    """
    kept = ~np.isnan(errors)
    seen = kept.sum(-1)
    if errors.shape[-1] >= 4:
        far = np.abs(errors - median(errors)) > OUTLYING * noise[..., None]
        kept &= ~(far & (4 * far.sum(-1) <= seen)[..., None])
    errors, counts = np.where(kept, errors, 0).astype(float), kept.sum(-1)
    means = errors.sum(-1) / counts.clip(1)
    scatter = np.einsum("sto,sto->st", errors, errors) - counts * means**2
    variances = np.maximum(noise**2, (2 * noise**2 + scatter) / (counts + 1)) / counts.clip(1)
    return Departures(means, np.where(counts > 0, variances, UNKNOWN), counts, (seen - counts) * np.log(seen.clip(1)))


def _with_odds_from(found: Departures, family: Family) -> Family:
    """Lower the prior odds as far as all terms of all series together suggest that the family has no effects.

    A holiday counts from its first occurrence. Among many holidays and series, noise alone would make some effects.
    """
    factors, seen = np.array([1, SCEPTICAL]), found.counts > 0
    evidence = own_evidence(found.means, found.variances)[seen]
    odds = factors[:, None] * np.broadcast_to(family.odds, seen.shape)[seen]
    likelihoods = (np.logaddexp(0, np.log(odds) + evidence) - np.log1p(odds)).sum(1)
    return family._replace(odds=family.odds * (softmax(likelihoods) @ factors))


def _own_odds(
    family: Family,
    found: Departures,
    has_effect: np.ndarray,
    tails: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """The log odds `[series, term]` of an effect of the series' own against none."""
    estimates, variances, counts, choice = found
    beside = np.pad(has_effect, ((0, 0), (1, 1)))
    odds = np.log(np.maximum(family.odds, NEIGHBOUR_ODDS * (beside[:, :-2] | beside[:, 2:])))
    evidence = own_evidence(estimates, variances)
    likely = (evidence + odds > 0) & (counts >= family.fewest) & (np.abs(estimates) > SMALLEST)
    if likely.any():
        evidence = np.minimum(
            evidence, (_tail_evidence(estimates / noise, counts, likely, tails) - choice) / family.run
        )
    return np.where(likely, evidence + odds, -np.inf)


def _tails(errors: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """`[series, bin]`: how many errors lie below each bin, and last their number."""
    bins = np.nan_to_num(_bins(errors / noise) + 1).astype(int) + (2 * TAIL_BINS + 1) * np.arange(len(errors))[:, None]
    counts = np.bincount(bins[~np.isnan(errors)], minlength=len(errors) * (2 * TAIL_BINS + 1))
    return counts.reshape(len(errors), -1).cumsum(1)


def _bins(scores: np.ndarray) -> np.ndarray:
    return np.floor(scores / TAIL_WIDTH + TAIL_BINS).clip(0, 2 * TAIL_BINS - 1)


def _tail_evidence(scores: np.ndarray, counts: np.ndarray, likely: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """A bound on the evidence that assumes no distribution: how often other days come near such a departure.

    Without it, spikes that happen to fall on one date in two years would pass for an effect. The days of a run of
    likely terms do not count against each other.
    """
    bins, total = _bins(0.75 * scores).astype(int), tails[:, -1:]
    beyond = np.where(scores > 0, total - np.take_along_axis(tails, bins, 1), np.take_along_axis(tails, bins + 1, 1))
    alike = sum(_run_sums(counts, likely & side) for side in (scores > 0, scores < 0))
    return -counts * np.log((beyond - alike).clip(0.5) / total.clip(1)) - COINCIDENCE


def _run_sums(values: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """For each cell of `[series, term]` that is `inside`, the sum over its run of such neighbours. Else 0."""
    runs = np.pad(~inside, ((0, 0), (1, 0)), constant_values=True).cumsum().reshape(len(inside), -1)[:, 1:]
    return np.bincount(runs.ravel(), (values * inside).ravel())[runs] * inside
