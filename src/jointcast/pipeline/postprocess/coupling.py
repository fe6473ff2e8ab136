"""Giving any model's samples the dependence of past errors: the Schaake shuffle (Clark et al. 2004)."""

from collections.abc import Iterator
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri

from jointcast._internal.sorting import median
from jointcast.nn.quantiles import strata
from jointcast.pipeline.forecaster import Wrapper, even_draws
from jointcast.pipeline.postprocess.base import Adjustment, Postprocess
from jointcast.pipeline.reference import best_naive
from jointcast.pipeline.running_totals import has_fallen, ranks_of
from jointcast.tasks.evaluation import series_blocks, stream
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.static_groups import static_groups
from jointcast.tasks.training_data import TrainingData, spread_evenly
from jointcast.tasks.windows import History

MAX_ORIGINS = 200
MIN_ORIGINS = 10
MAX_CELLS = 40_000_000
OWN_FORECASTS = 40_000  # the most series times origins on which the model itself is run; beyond, a naive one is
FEWEST_OWN_ORIGINS = 40
SAMPLES = 15
CLASSES = 256  # of ranks
NORMAL_SCORES = ndtri(strata(CLASSES)).astype(np.float32)
MAX_GROUPS = 200  # that get a shift, over all attributes
SMALLEST_GROUPS = 4  # the least mean size of an attribute's groups

# The shifts' variances, before they are divided by the validation span's length in horizons.
DRIFT = 3.0
COMMON_DRIFT = 2.0
GROUP_DRIFT = 4.0
FEWEST_WINDOWS = 2  # a shorter span counts as this many horizons

# How near the errors must come to white noise, on average over the series, for their steps to count as independent.
WHITE_SUMS = 0.2  # the departure from 1 of the variance of their sum over steps, over the sum of their variances
WHITE_NEIGHBOURS = 0.05  # the correlation of neighbouring steps
CHANCE = 0.01  # that white noise gives some series a sum that varies as much as the most variable one


class Coupling(Postprocess):
    """Reorders each cell's samples so that a path is high or low wherever one past origin's errors were.

    No cell's samples change, only their order. So each series keeps its own scores, and totals get their spread.
    A running total's paths would then fall, so they are reordered whole, by their last step.

    Ranks lose a model's bias, and they come from a time that the model was fitted or chosen on. Later errors persist
    longer and are more correlated. So each path is also shifted as a whole, by a random mix of `shifts`.

    Attributes:
        ranks: `[origin, scored step, target]`, in `CLASSES`.
        shifts: `[kind, target]`, in normal scores.
        white: Whether the errors of different steps are independent, so that each step can take its own origin.
    """

    revision = 5
    learned = ("ranks", "shifts", "white")

    def fit(self, source: Wrapper, data: TrainingData, seed: int) -> None:
        steps, targets = self.problem.scored_offsets, len(self.problem.targets)
        limit = int(np.clip(MAX_CELLS // (len(steps) * targets), MIN_ORIGINS, MAX_ORIGINS))
        surrogate, affordable = source.surrogate(), OWN_FORECASTS // targets
        if surrogate is None or affordable < FEWEST_OWN_ORIGINS:
            surrogate, affordable = best_naive(data)[1], limit
        origins = _past_origins(data, min(limit, affordable))
        errors = np.empty((len(origins), len(steps), targets), np.float32)
        for batch, blocks in stream(surrogate, data.windows, origins, SAMPLES, seed):
            truth = data.windows.truth(origins[batch], steps)
            for series, samples in blocks:
                errors[batch, :, series] = _standardised_errors(samples, truth[..., series])
        rng = np.random.default_rng(seed)
        donors, noise = rng.permutation(len(origins)), rng.spawn(1)[0]
        self.ranks = np.stack([_ranks(errors[:, step], donors, noise) for step in range(len(steps))], axis=1)
        self.white = _is_white(self.ranks, origins)
        windows = max(FEWEST_WINDOWS, (len(data.windows.values) - data.train_end) / self.problem.horizon)
        shifts = np.vstack([_shifts(self.ranks, errors), *_group_shifts(self.ranks, static_groups(data.windows))])
        self.shifts = (shifts / np.sqrt(windows)).astype(np.float16)

    def adjustment(self, history: History, count: int, rng: np.random.Generator) -> Adjustment:
        own = rng.spawn(1)[0]  # leaves the model the draws that it would have had alone
        chosen = np.stack([own.permutation(even_draws(len(self.ranks), count, own)) for _ in history.past_values])
        mix = own.standard_normal((*chosen.shape, len(self.shifts)), np.float32)
        offsets = np.arange(self.ranks.shape[1])
        chosen = own.permuted(chosen[..., None].repeat(len(offsets), 2), axis=1) if self.white else chosen[..., None]
        chosen = np.broadcast_to(chosen, (*chosen.shape[:2], len(offsets)))

        def reorder(samples: np.ndarray, block: slice) -> np.ndarray:
            scored = samples[:, :, self.problem.scored_steps]
            window, place, totals = self._running_totals(samples, history, block)
            shift = np.moveaxis(mix @ self.shifts[:, block].astype(np.float32), 1, -1)[:, None]
            for steps in series_blocks(scored.shape[2], scored[:, :, 0].size):  # sorting all at once may not fit
                ranks = self.ranks[chosen[..., steps], offsets[steps], block]
                template, cells = (np.moveaxis(each, 1, -1) for each in (ranks, scored[:, :, steps]))
                noise = own.random(template.shape, np.float32)  # breaks ties
                keys = NORMAL_SCORES[template] + shift + noise / CLASSES
                np.put_along_axis(cells, np.argsort(keys), np.sort(cells), axis=-1)
            ranks = ranks_of(samples[window, :, -1:, place], own)
            samples[window, :, :, place] = np.take_along_axis(totals, ranks, axis=1)
            return samples

        return reorder

    def for_series(self, source: Wrapper, mapping: SeriesMapping) -> Self:
        other = self._copy_for(mapping)
        other.ranks, other.shifts = mapping.per_target(self.ranks), mapping.per_target(self.shifts)
        return other

    def window_bytes(self, count: int) -> int:
        return (32 + 4 * (MAX_ORIGINS + MAX_GROUPS)) * count

    def _running_totals(
        self, samples: np.ndarray, history: History, block: slice
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The windows and places of the running totals, and their paths `[total, sample, step]` by the last value."""
        first, last, declared = samples[:, :, 0], samples[:, :, -1], self.problem.cumulative
        window, place = np.nonzero((last >= first).all(1) & (last > first).any(1) & (declared is not False))
        paths, past = samples[window, :, :, place], (window, slice(None), history.targets[block][place])
        totals = (np.diff(paths) >= 0).all((1, 2))
        if not declared:
            totals &= ~has_fallen(np.where(history.past_observed[past], history.past_values[past], np.nan))
        paths = paths[totals]
        return window[totals], place[totals], np.take_along_axis(paths, np.argsort(paths[..., -1:], axis=1), axis=1)


def _past_origins(data: TrainingData, limit: int) -> np.ndarray:
    """Spread over the validation span, and over the end of training too if that span holds few horizons."""
    end, horizon = len(data.windows.values), data.windows.problem.horizon
    span = min(max(MAX_ORIGINS + horizon, 12 * horizon), end // 2)
    origins = TrainingData(data.windows, min(data.train_end, end - span)).validation_origins(limit)
    return origins if len(origins) else spread_evenly(data.train_origins(1, horizon), limit)


def _standardised_errors(samples: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """In units of the samples' spread, so that calm and volatile times count alike. NaN if uninformative."""
    centre = median(np.moveaxis(samples, 1, -1))[..., 0]
    error, spread = truth - centre, np.abs(samples - centre[:, None]).mean(1)
    with np.errstate(invalid="ignore"):
        return np.where((truth == 0) & (error == 0), np.nan, error / (spread + np.abs(error)))


def _ranks(errors: np.ndarray, donors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Rank `errors[origin, series]` over the origins.

    A gap takes another origin's error, the same origin's in all series, so that they still go together.
    """
    for shift in range(1, min(len(errors), 12)):
        if (gaps := np.isnan(errors)).any():
            errors = np.where(gaps, errors[np.roll(donors, shift)[np.argsort(donors)]], errors)
    errors = np.where(np.isnan(errors), rng.uniform(-1, 1, errors.shape), errors)
    return ((pd.DataFrame(errors).rank().to_numpy() - 0.5) * CLASSES / len(errors)).astype(np.uint8)


def _is_white(ranks: np.ndarray, origins: np.ndarray) -> bool:
    """Overlapping origins hold few independent windows, whose chance patterns would distort each series' sums."""
    steps, targets = ranks.shape[1:]
    if steps < 2 or len(origins) < FEWEST_OWN_ORIGINS:
        return False
    total, before, neighbours = np.zeros((3, len(origins), targets), np.float32)
    for step in range(steps):
        scores = NORMAL_SCORES[ranks[:, step]]
        total, neighbours, before = total + scores, neighbours + scores * before, scores
    ratios, degrees = total.var(0) / steps, min(len(origins), 1 + 1.5 * np.ptp(origins) / steps)
    alike = ratios.max() * degrees < chdtri(degrees, CHANCE / targets)
    return bool(
        alike and abs(ratios.mean() - 1) < WHITE_SUMS and abs(neighbours.mean()) < WHITE_NEIGHBOURS * (steps - 1)
    )


def _shifts(ranks: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """One shift for each origin, its mean error over the horizon, and one that is common to all series.

    The common shift is scaled by the RMS of the cross-series mean error. Each loses the share of its variance that
    independent errors would give.
    """
    origins, steps, targets = ranks.shape
    lasting, common = np.zeros((origins, targets), np.float32), 0.0
    for step in range(steps):
        signs, seen = np.nansum(np.sign(errors[:, step]), 0), np.count_nonzero(~np.isnan(errors[:, step]), 0)
        bias = ndtri(0.5 + signs / (2 * seen + 2))  # moves the normal scores so that an error of zero scores zero
        scores = (NORMAL_SCORES[ranks[:, step]] + bias) / np.sqrt(1 + bias**2)
        lasting += scores / steps
        common += np.mean(scores.mean(1) ** 2) / steps
    beyond_chance = 1 - 1 / max(1.0, steps * float(np.mean(lasting**2)))
    lasting *= np.sqrt(DRIFT * beyond_chance / origins)
    return np.vstack([lasting, np.full(targets, np.sqrt(COMMON_DRIFT * max(0.0, common - 1 / targets)))])


def _group_shifts(ranks: np.ndarray, groupings: list[np.ndarray]) -> Iterator[np.ndarray]:
    """One shift for each group, scaled by the RMS of the groups' mean errors less that of all series."""
    room = MAX_GROUPS
    for groups in groupings:
        if groups.max() >= min(room, len(groups) // SMALLEST_GROUPS):
            return
        members = (groups == np.arange(groups.max() + 1)[:, None]).astype(np.float32)
        scores = (NORMAL_SCORES[step] for step in ranks.swapaxes(0, 1))
        means = [(each @ members.T / members.sum(1) - each.mean(1, keepdims=True)) for each in scores]
        chance = np.mean(1 / members.sum(1)) - 1 / len(groups)  # what independent errors would give
        yield members * np.sqrt(GROUP_DRIFT * max(0, np.mean(np.square(means)) - chance))
        room -= len(members)
