"""What a series' events mean for its future."""

from collections import Counter
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from jointcast.forecasters.events.analysis import Analysis, Event
from jointcast.forecasters.events.gaps import after_gap, bridged, silent
from jointcast.forecasters.events.layout import chunks
from jointcast.forecasters.events.novelty import novel_volatility, span_of
from jointcast.forecasters.events.robust import gaps_first
from jointcast.forecasters.events.shifts import Affine
from jointcast.nn.quantiles import strata
from jointcast.scores.marginal import observed_mean
from jointcast.tasks.problem import Problem

DOUBT, DOUBT_DECAY = 0.8, 1.2  # the chance that an event of one step is over, and the power of age by which it falls
BURST, PATIENCE = 3.0, 4.0  # a burst is so many usual departures; after one, a shift must last so many times as long
HOLIDAY, FEWEST_CLOSED, CLOSED_SHARE = 3, 8, 0.1  # a drop of under so many days, in so many series and such a share
LARGEST_RISE = 3.0  # times the level: a single value above that is not the start of a shift
FAR = 4.0  # standard deviations from the level in training
FOREIGN = 100.0  # times the deviation that a model assumes of a series without values in training
DRIFT, MOST_DRIFT = 0.15, 5.0  # of a silent series: a share of its level, up to so many standard deviations
SCATTER = 1.5  # the standard deviation of white noise, over its roughness


class Trained(NamedTuple):
    """Of each series as the model learned it: its last level, its standard deviation and its `largest_volatility`.

    One that is `detrended` reaches the model at the same level wherever it goes.
    """

    level: np.ndarray
    deviation: np.ndarray
    volatility: np.ndarray
    detrended: np.ndarray


class Outlook(NamedTuple):
    """How to change the model's samples of one series. The spreads are in the model's units.

    Attributes:
        likely, other: Take a path to the data's units. `doubt` is the share of the paths that take the second.
        widening: Stretches the paths about their median.
        scatter: The least standard deviation of a step.
        drift, slope: The standard deviation of a further shift of each whole path, and its growth in a step.
        news: What is unusual in the recent past, if anything.
    """

    likely: Affine = Affine()
    other: Affine = Affine()
    doubt: float = 0.0
    widening: float = 1.0
    scatter: float = 0.0
    drift: float = 0.0
    slope: float = 0.0
    news: str = ""

    def applied(self, samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """To `[sample, step]`."""
        levels = strata(len(samples))
        if self.widening != 1:
            samples = samples + (self.widening - 1) * (samples - np.median(samples, axis=0))
        if self.scatter:
            noise = rng.permuted(np.broadcast_to(ndtri(levels)[:, None], samples.shape), axis=0)
            samples = samples + np.sqrt((self.scatter**2 - samples.var(0)).clip(0)) * noise
        if self.drift:
            spread = self.drift + self.slope * np.arange(samples.shape[1])
            samples = samples + spread * ndtri(rng.permutation(levels))[:, None]
        if not self.doubt:
            return self.likely(samples)
        return np.where(rng.permutation(levels)[:, None] < self.doubt, self.other(samples), self.likely(samples))


def outlooks(analysis: Analysis, raw: np.ndarray, trained: Trained, problem: Problem) -> dict[int, Outlook]:
    """For each series that needs one. Its mended values are brought to the level that the model knows."""
    levels, result = latest_level(analysis.values, problem), {}
    plain = len(problem.targets) == problem.series and not problem.features("known", "past")  # no input explains it
    far = (np.abs(levels - trained.level) > FAR * trained.deviation) & (np.isnan(raw).mean(1) < 0.5)
    far &= plain & ~trained.detrended
    foreign = _foreign(analysis.values, trained)
    for series in sorted({*analysis.events, *np.flatnonzero(far).tolist(), *foreign}):
        events, level, deviation = analysis.events.get(series, []), trained.level[series], trained.deviation[series]
        back, news = foreign.get(series) or _nearest(events, levels[series], level), ""
        if far[series] and abs(back(levels[series]) - level) > FAR * deviation:
            back, news = _across(analysis.values[series], levels[series], level, deviation), "far level"
        _rebase(analysis, raw, series, back)
        result[series] = Outlook(back.inverse, news=news)
        if events:
            longest_run = analysis.extremes[series, 0]
            result[series] = _after(events, result[series], raw[series], levels[series], longest_run, problem)
        levels[series] = back(levels[series])
    for series in _on_holiday(analysis, result, levels, problem):
        result[series] = result[series]._replace(doubt=DOUBT)

    def widen(series: int, news: str, **spreads: Any) -> None:
        outlook = result.get(series, Outlook())
        result[series] = outlook._replace(news=news or outlook.news, **spreads)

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
    """The series in a young drop that many share. A day off lasts many hours, and is still no shift."""
    if not problem.week:
        return []
    earliest, targets = analysis.values.shape[1] - HOLIDAY * problem.season, len(problem.targets)
    low = [
        series
        for series, events in analysis.events.items()
        if events and events[-1].start > earliest and ahead[series].doubt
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
    """From the present level to itself, and to each earlier one."""
    undone = (event.change.inverse for event in reversed(events) if event.kind == "level shift")
    return list(accumulate(undone, Affine.then, initial=Affine()))


def _nearest(events: list[Event], level: np.ndarray, trained: np.ndarray) -> Affine:
    return min(_ways_back(events), key=lambda back: float(abs(back(level) - trained)))


def _across(values: np.ndarray, level: float, trained: float, deviation: float) -> Affine:
    """Back over a shift that lies before the history: by a factor if the spread has followed the level."""
    factor, spread = trained / level if level else 0.0, np.nanstd(values)
    by_factor = factor > 0 and spread > 0 and abs(np.log(factor * spread / deviation)) < abs(np.log(spread / deviation))
    return Affine(factor) if by_factor else Affine(1.0, trained - level)


def _rebase(analysis: Analysis, raw: np.ndarray, series: int, back: Affine) -> None:
    """Counts stay counts, and what was never negative stays so unless that would flatten it."""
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
        outlook = outlook._replace(news=event.kind)
    if not open_ended:
        return outlook
    if event.kind == "run of zeros":
        resumed = sum(each.kind == event.kind and each.start > rows[0] for each in events) - 1
        doubt = max(DOUBT / max(2, age - longest_run) ** DOUBT_DECAY, resumed / (2 * resumed + 4))
        return Outlook(Affine(0.0), present, doubt, news=outlook.news)
    outlook, before = outlook._replace(widening=1 + recent / age**0.5), raw[rows[:-age]]
    if event.kind == "outlier":
        may_last = abs(event.change.amount) < LARGEST_RISE * max(abs(float(level)), float(before.std()))
        return outlook._replace(other=present.then(event.change), doubt=(1 - DOUBT) * may_last)
    patience = PATIENCE if _had_burst(before, float(level - event.change.inverse(level))) else 1
    doubt = DOUBT / max(1, age / patience) ** DOUBT_DECAY
    return outlook._replace(other=present.then(event.change.inverse), doubt=doubt)


def _had_burst(values: np.ndarray, shift: float) -> bool:
    """Whether they once left their usual range, and went a third of the way of this shift."""
    departures = np.sign(shift) * (values - np.median(values))
    return bool(departures.max() > max(BURST * np.quantile(np.abs(departures), 0.9), abs(shift) / 3))
