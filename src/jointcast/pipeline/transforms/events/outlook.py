"""What a series' events mean for its future."""

from collections import Counter
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from jointcast.nn.quantiles import strata
from jointcast.pipeline.transforms.events.analysis import Analysis, Event
from jointcast.pipeline.transforms.events.gaps import after_gap, bridged, silent
from jointcast.pipeline.transforms.events.novelty import novel_volatility, span_of
from jointcast.pipeline.transforms.events.robust import gaps_first
from jointcast.pipeline.transforms.events.shifts import Affine
from jointcast.pipeline.transforms.layout import chunks
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.problem import Problem

REVERSION = 0.8  # the probability that an event of one step reverts
REVERSION_DECAY = 1.2  # the power of the event's age by which that falls
BURST = 3.0  # a burst is this many times the usual departure
PATIENCE = 4.0  # after a burst, a shift must last this many times as long to be trusted
HOLIDAY = 3  # days: a shorter drop may be a holiday,
FEWEST_CLOSED = 8  # if at least this many series have it,
CLOSED_SHARE = 0.1  # and at least this share of them
LARGEST_RISE = 3.0  # times the level: a single value above that is not the start of a shift
FAR = 4.0  # standard deviations from the level in training
FOREIGN = 100.0  # times the deviation that a model assumes of a series without values in training
DRIFT = 0.15  # a silent series may have drifted by this share of its level,
MOST_DRIFT = 5.0  # up to this many standard deviations
SCATTER = 1.5  # the standard deviation of white noise, over its roughness


class Trained(NamedTuple):
    """Each series' last level, standard deviation and `largest_volatility`, as the model learned it.

    One that is `detrended` reaches the model at the same level wherever it goes.
    """

    level: np.ndarray
    deviation: np.ndarray
    volatility: np.ndarray
    detrended: np.ndarray


class Outlook(NamedTuple):
    """How to change the model's samples of one series. The spreads are in the model's units.

    Attributes:
        likely, other: Two ways to take a path to the data's units: as things are now, and if they change.
        other_share: The probability of `other`, such as that the event reverts.
        widening: Stretches the paths about their median.
        scatter: The least standard deviation of a step.
        drift, slope: The standard deviation of a further shift of each whole path, and its growth in a step.
        notice: What is unusual in the recent past, if anything.
    """

    likely: Affine = Affine()
    other: Affine = Affine()
    other_share: float = 0.0
    widening: float = 1.0
    scatter: float = 0.0
    drift: float = 0.0
    slope: float = 0.0
    notice: str = ""

    def applied(self, samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Apply it to samples `[sample, step]`."""
        levels = strata(len(samples))
        if self.widening != 1:
            samples = samples + (self.widening - 1) * (samples - np.median(samples, axis=0))
        if self.scatter:
            noise = rng.permuted(np.broadcast_to(ndtri(levels)[:, None], samples.shape), axis=0)
            samples = samples + np.sqrt((self.scatter**2 - samples.var(0)).clip(0)) * noise
        if self.drift:
            spread = self.drift + self.slope * np.arange(samples.shape[1])
            samples = samples + spread * ndtri(rng.permutation(levels))[:, None]
        if not self.other_share:
            return self.likely(samples)
        return np.where(rng.permutation(levels)[:, None] < self.other_share, self.other(samples), self.likely(samples))


def outlooks(
    analysis: Analysis, raw: np.ndarray, trained: Trained, problem: Problem, plain: bool
) -> dict[int, Outlook]:
    """The outlook of each series that needs one. Also moves `analysis.values` to the levels of training.

    Unless the series are `plain`, an input may explain a far level or unusual noise.
    """
    levels, result = latest_level(analysis.values, problem), {}
    far = (np.abs(levels - trained.level) > FAR * trained.deviation) & (np.isnan(raw).mean(1) < 0.5)
    far &= plain & ~trained.detrended
    foreign = _foreign(analysis.values, trained)
    for series in sorted({*analysis.events, *np.flatnonzero(far).tolist(), *foreign}):
        events, level, deviation = analysis.events.get(series, []), trained.level[series], trained.deviation[series]
        back, notice = foreign.get(series) or _nearest(events, levels[series], level), ""
        if far[series] and abs(back(levels[series]) - level) > FAR * deviation:
            back, notice = _across(analysis.values[series], levels[series], level, deviation), "far level"
        _rebase(analysis, raw, series, back)
        result[series] = Outlook(back.inverse, notice=notice)
        if events:
            longest_run = analysis.extremes[series, 0]
            result[series] = _after(events, result[series], raw[series], levels[series], longest_run, problem)
        levels[series] = back(levels[series])
    for series in _on_holiday(analysis, result, levels, problem):
        result[series] = result[series]._replace(other_share=REVERSION)

    def widen(series: int, notice: str, **spreads: Any) -> None:
        outlook = result.get(series, Outlook())
        result[series] = outlook._replace(notice=notice or outlook.notice, **spreads)

    noisiest = np.fmin(SCATTER * trained.volatility[0], trained.deviation)
    broken = after_gap(analysis.values, problem) & ~np.isnan(trained.level + levels)
    for series in np.flatnonzero(broken).tolist():
        widen(series, "", scatter=noisiest[series])
    growth = (np.abs(levels) / np.maximum(np.abs(trained.level), trained.deviation)).clip(1)
    roughness, movement = plain * novel_volatility(analysis.values, growth * trained.volatility, problem)
    for series in np.flatnonzero(movement).tolist():
        widen(series, "fast movement", drift=movement[series], slope=movement[series] / span_of(problem))
    for series in np.flatnonzero(roughness).tolist():
        widen(series, "high noise", scatter=SCATTER * roughness[series])
    drift = np.clip(DRIFT * np.abs(trained.level), trained.deviation, MOST_DRIFT * trained.deviation)
    for series in silent(raw, problem.horizon):
        widen(series, "", drift=np.nan_to_num(drift[series]))  # a forecast warns of these whatever the model
    for some in chunks(np.flatnonzero(broken & plain & ~trained.detrended), raw.shape[1]):
        analysis.values[some] = bridged(analysis.values[some], problem)
    return result


def settle(analysis: Analysis, raw: np.ndarray, problem: Problem, trained: np.ndarray | None, context: int) -> None:
    """Choose the level at which a model learns each series that has shifted.

    It is the one nearest to the level that the model was `trained` on, or else the latest that has lasted a while.
    """
    levels, steps = latest_level(analysis.values, problem), raw.shape[1]
    for series, events in analysis.events.items():
        if trained is None:
            back = _ways_back([event for event in events if steps - event.start < min(steps, context) / 3])[-1]
        else:
            visible = [event for event in events if steps - event.start < context / 2]
            back = _nearest(visible, levels[series], trained[series])
        _rebase(analysis, raw, series, back)


def latest_level(values: np.ndarray, problem: Problem) -> np.ndarray:
    """The mean of each series' last values, over whole seasons."""
    steps, parts = problem.whole_seasons(12), chunks(np.arange(len(values)), values.shape[1])
    return np.concatenate([observed_mean(gaps_first(values[some])[0][:, -steps:], (1,)) for some in parts])


def _on_holiday(analysis: Analysis, ahead: dict[int, Outlook], levels: np.ndarray, problem: Problem) -> list[int]:
    """The series with a recent drop that many share. In hourly data a day off would else look like a shift."""
    if not problem.week:
        return []
    earliest, targets = analysis.values.shape[1] - HOLIDAY * problem.season, len(problem.targets)
    low = [
        series
        for series, events in analysis.events.items()
        if events and events[-1].start > earliest and ahead[series].other_share
        if ahead[series].likely(levels[series]) < ahead[series].other(levels[series])
    ]
    in_window = Counter(series // targets for series in low)
    return [series for series in low if in_window[series // targets] >= max(FEWEST_CLOSED, CLOSED_SHARE * targets)]


def _foreign(values: np.ndarray, trained: Trained) -> dict[int, Affine]:
    """The factors for series that began after training on a scale that would swamp the others in a joint model."""
    begun = [
        series for series in np.flatnonzero(np.isnan(trained.level)).tolist() if not np.isnan(values[series]).all()
    ]
    sizes = {series: np.nanstd(values[series]) / trained.deviation[series] for series in begun}
    return {series: Affine(1 / size) for series, size in sizes.items() if size > FOREIGN}


def _ways_back(events: list[Event]) -> list[Affine]:
    """The maps from the present level to each earlier one, beginning with the identity."""
    undone = (event.change.inverse for event in reversed(events) if event.kind == "level shift")
    return list(accumulate(undone, Affine.then, initial=Affine()))


def _nearest(events: list[Event], level: np.ndarray, trained: np.ndarray) -> Affine:
    return min(_ways_back(events), key=lambda back: float(abs(back(level) - trained)))


def _across(values: np.ndarray, level: float, trained: float, deviation: float) -> Affine:
    """Undo a shift from before the history: by a factor if the spread has followed the level, else by an amount."""
    factor, spread = trained / level if level else 0.0, np.nanstd(values)
    by_factor = factor > 0 and spread > 0 and abs(np.log(factor * spread / deviation)) < abs(np.log(spread / deviation))
    return Affine(factor) if by_factor else Affine(1.0, trained - level)


def _rebase(analysis: Analysis, raw: np.ndarray, series: int, back: Affine) -> None:
    """Map a series to another level. Counts stay whole, and it stays at or above zero unless that flattens it."""
    if back == Affine():
        return
    values, own = back(analysis.values[series]), raw[series]
    if not (own < 0).any() and not (values < 0).sum() > 0.1 * len(values):
        values = values.clip(0)
    analysis.values[series] = values if (own % 1 > 0).any() or not 0.2 < back.factor < np.inf else values.round()
    analysis.extremes[series, 1:] *= back.factor


def _after(
    events: list[Event], outlook: Outlook, raw: np.ndarray, level: np.ndarray, longest_run: float, problem: Problem
) -> Outlook:
    """The outlook after the event that still goes on, or else after the last."""
    rows, present = np.flatnonzero(~np.isnan(raw)), outlook.likely
    open_ended = [event for event in events if event.stop > rows[-1]]
    event = (open_ended or events)[-1]
    age = int(np.count_nonzero(rows >= event.start))
    if open_ended:
        recent = age <= 2 * max(problem.horizon, problem.season)
    else:
        recent = rows[-1] - event.stop < problem.horizon and event.start > rows[0]
    if recent:
        outlook = outlook._replace(notice=event.kind)
    if not open_ended:
        return outlook
    if event.kind == "run of zeros":
        resumed = sum(each.kind == event.kind and each.start > rows[0] for each in events) - 1
        other_share = max(REVERSION / max(2, age - longest_run) ** REVERSION_DECAY, resumed / (2 * resumed + 4))
        return Outlook(Affine(0.0), present, other_share, notice=outlook.notice)
    outlook, before = outlook._replace(widening=1 + recent / age**0.5), raw[rows[:-age]]
    if event.kind == "outlier":
        may_last = abs(event.change.amount) < LARGEST_RISE * max(abs(float(level)), float(before.std()))
        return outlook._replace(other=present.then(event.change), other_share=(1 - REVERSION) * may_last)
    patience = PATIENCE if _had_burst(before, float(level - event.change.inverse(level))) else 1
    other_share = REVERSION / max(1, age / patience) ** REVERSION_DECAY
    return outlook._replace(other=present.then(event.change.inverse), other_share=other_share)


def _had_burst(values: np.ndarray, shift: float) -> bool:
    """Whether the values once left their usual range, by at least a third of this shift."""
    departures = np.sign(shift) * (values - np.median(values))
    return bool(departures.max() > max(BURST * np.quantile(np.abs(departures), 0.9), abs(shift) / 3))
