"""Seasonal indices, shrunk toward those of the other series and toward none as far as noise could explain them."""

from typing import NamedTuple

import numpy as np

from jointcast.models.statistical.local.pooling import pooled_posterior, random_effects
from jointcast.models.statistical.local.recency import TINY

MEMORIES = np.array([0.5, 0.7, 0.85, 1.0])  # the weight of a cycle beside that of the next
FEWEST_PEERS = 8
MOST_SHAPES = 8
STRENGTHS = np.array([0, *4.0 ** np.arange(-1, 9)])  # priors: the first harmonic's variance over that of its noise
SMOOTHNESS = np.array([0.0, 1.0, 2.0])  # priors: the power at which that falls with the harmonic
MEMORY_TEMPER = 0.15  # the memories' likelihood is flattened, since its terms are not independent
WHITE = 4  # the cycles that the prior of white noise counts for
EDGE = 0.7  # a shape is kept from this share of the strength that noise alone can reach
INFLATION = 3.0  # of the indices' variance: errors within the history understate it twice, and seasons change


class Season(NamedTuple):
    indices: np.ndarray  # [past and future time, series], to be added
    variance: np.ndarray  # [series], that the indices' errors add to a forecast


def seasonal_indices(values: np.ndarray, periods: tuple[int, ...], horizon: int) -> Season:
    """The additive season of `values[time, series]`, whose series should be in like units. NaN is a gap."""
    steps, series = values.shape
    indices, variance = np.zeros((steps + horizon, series)), np.zeros(series)
    for period in periods:
        if steps <= period:
            continue
        rest, slots = values - indices[:steps], np.arange(-steps, horizon) % period
        rough = _profile(_by_cycle(rest - moving_average(rest, period), period), 1.0)[0]
        cycles = _by_cycle(rest - moving_average(rest - rough[slots[:steps]], period), period)
        memory = _memory(cycles)
        profile, share = _profile(cycles, memory)
        noise = _noise(cycles, profile, memory) * share
        common, kept = _common(cycles, profile, noise, share)
        own, also_kept = _own(profile - common, noise)
        indices += (common + own)[slots]
        variance += (kept + (1 - kept) * also_kept) * noise.mean(0)
    return Season(indices, INFLATION * variance)


def moving_average(values: np.ndarray, period: int) -> np.ndarray:
    """The centred mean over one period, carried on as a straight line to each series' first and last value."""
    seen, time = ~np.isnan(values), np.arange(len(values))[:, None]
    half = period // 2

    def sums(terms: np.ndarray) -> np.ndarray:
        total = np.cumsum(np.pad(terms, ((half + 1, half), (0, 0))), 0)
        wide = total[2 * half + 1 :] - total[: len(terms)]
        return wide if period % 2 else (wide + total[2 * half : -1] - total[1 : len(terms) + 1]) / 2

    mean = sums(np.where(seen, values, 0)) / np.maximum(sums(seen), 0.5)
    first, last = seen.argmax(0), len(values) - 1 - seen[::-1].argmax(0)
    start, stop = np.minimum(first + half, (first + last) // 2), np.maximum(last - half, (first + last) // 2)
    reach, column = np.minimum(stop - start, period), np.arange(values.shape[1])
    early = mean[start, column] + (time - start) * (mean[start + reach, column] - mean[start, column]) / period
    late = mean[stop, column] + (time - stop) * (mean[stop, column] - mean[stop - reach, column]) / period
    return np.where(time < start, early, np.where(time > stop, late, mean))


def _by_cycle(values: np.ndarray, period: int) -> np.ndarray:
    """`[cycle, slot, series]`. The last cycle is whole."""
    padded = np.pad(values, ((-len(values) % period, 0), (0, 0)), constant_values=np.nan)
    return padded.reshape(-1, period, values.shape[1])


def _memory(cycles: np.ndarray) -> np.ndarray:
    """Each series' memory, by how well the mean of the earlier cycles foretold each next one."""
    seen, filled = ~np.isnan(cycles), np.nan_to_num(cycles)
    total, weight = np.zeros((2, len(MEMORIES), *cycles.shape[1:]))
    squares, count = np.zeros((len(MEMORIES), cycles.shape[2])), np.zeros(cycles.shape[2])
    for values, there in zip(filled, seen, strict=True):
        counted = there & (weight[-1] > 0)
        squares += (counted * (values - total / (weight + TINY)) ** 2).sum(1)
        count += counted.sum(0)
        total, weight = MEMORIES[:, None, None] * total + values, MEMORIES[:, None, None] * weight + there
    return pooled_posterior(-0.5 * MEMORY_TEMPER * (count * np.log(squares + TINY)).T) @ MEMORIES


def _profile(cycles: np.ndarray, memory: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The mean `[slot, series]`, and its variance as a share of one value's."""
    weights = ~np.isnan(cycles) * memory ** np.arange(len(cycles))[::-1, None, None]
    weights /= weights.sum(0) + TINY
    profile, filled = (weights * np.nan_to_num(cycles)).sum(0), weights.any(0).sum(0)
    return profile - profile.mean(0), (weights**2).sum((0, 1)) / filled


def _noise(cycles: np.ndarray, profile: np.ndarray, memory: np.ndarray | float = 1.0) -> np.ndarray:
    """`[harmonic, series]`: the variance of one cycle's noise. Without a second cycle, all is taken for noise."""
    seen = ~np.isnan(cycles)
    weights = seen * memory ** np.arange(len(cycles))[::-1, None, None]
    weights = weights / (weights.max((0, 1)) + TINY)
    residuals, count = np.where(seen, cycles - profile, 0) * np.sqrt(weights), seen.sum((0, 1))
    freedom = (weights.sum(0) - (weights**2).sum(0) / (weights.sum(0) + TINY)).sum(0)
    doubt = np.maximum(0, 1 - freedom)
    white = ((residuals**2).sum((0, 1)) + doubt * np.nansum(cycles**2, (0, 1)) / count) / (freedom + doubt) + TINY
    power = (np.abs(np.fft.rfft(residuals, axis=1)[:, 1:]) ** 2).sum(0) / len(profile)
    return (power + WHITE * white) / (freedom / len(profile) + WHITE)


def _common(
    cycles: np.ndarray, profile: np.ndarray, noise: np.ndarray, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The part of each profile that the panel's principal shapes explain, and the share of its noise left in that."""
    period, series = profile.shape
    if series < FEWEST_PEERS:
        return np.zeros_like(profile), np.zeros(series)
    white = noise.mean(0)
    size = white + (profile**2).mean(0)
    shapes, strengths, members = np.linalg.svd(profile / np.sqrt(size), full_matrices=False)
    chance = EDGE * (white / size).sum() * (1 + np.sqrt(period / series)) ** 2  # the Marchenko-Pastur edge
    shapes = shapes[:, : min(max(1, (strengths**2 > chance).sum()), MOST_SHAPES, series // FEWEST_PEERS)]
    spectra = np.abs(np.fft.rfft(shapes, axis=0)[1:]) ** 2
    loadings, error = shapes.T @ profile, (spectra / (spectra.sum(0) + TINY)).T @ noise + TINY
    mean, kept = random_effects(loadings, error)

    # The shapes are noisy too. Each cycle's version of them shows how much, and they are shrunk as any profile is.
    mix = (members[: shapes.shape[1]] / np.sqrt(size)).T / (strengths[: shapes.shape[1]] + TINY)
    seen = ~np.isnan(cycles)
    cover = seen @ mix**2 / ((mix**2).sum(0) + TINY)
    apart = np.where(seen, cycles - profile, 0) @ mix / np.sqrt(cover + TINY)
    together = np.where(cover > 0.25, shapes + apart, np.nan)
    shapes = _own(shapes, _noise(together, shapes) * (share @ members[: shapes.shape[1]].T ** 2))[0]
    return shapes @ (mean + kept * (loadings - mean)), kept.sum(0) / period


def _own(profile: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean of each profile under a mixture of priors on its harmonics, and the share that it keeps."""
    period = len(profile)
    waves, harmonic = np.fft.rfft(profile, axis=0), np.arange(1, len(noise) + 1)
    freedom = np.where(2 * harmonic == period, 1, 2)
    priors = (STRENGTHS[:, None, None] * harmonic ** -SMOOTHNESS[:, None]).reshape(-1, len(harmonic))
    total = noise + priors[..., None] * noise.mean(0)
    fit = -0.5 * freedom @ (np.log(total) + np.abs(waves[1:]) ** 2 / period / total)
    kept = 1 - noise * np.einsum("ps,phs->hs", pooled_posterior(fit.T).T, 1 / total)
    waves[1:] *= kept
    return np.fft.irfft(waves, period, axis=0), freedom @ kept / period
