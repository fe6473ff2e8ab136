"""Seasonal indices, shrunk toward those of the other series and toward none as far as noise could explain them."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

MEMORY = 0.9  # the weight of a cycle beside that of the next
FEWEST_PEERS, MOST_SHAPES = 8, 8
STRENGTHS = np.array([0, *4.0 ** np.arange(-1, 9)])  # priors: the first harmonic's variance over that of its noise
SMOOTHNESS = np.array([0.0, 1.0, 2.0])  # priors: the power at which that falls with the harmonic
TINY = 1e-30
COLOUR = 4
EDGE = 1.0


class Season(NamedTuple):
    indices: np.ndarray  # [past and future time, series], to be added
    leverage: np.ndarray  # [series]: the share of a value's own noise that is in its index
    variance: np.ndarray  # [series], of an index's error


def seasonal_indices(values: np.ndarray, periods: tuple[int, ...], horizon: int) -> Season:
    """The additive season of `values[time, series]`, whose series should be in like units. NaN is a gap."""
    steps, series = values.shape
    indices, leverage, variance = np.zeros((steps + horizon, series)), np.zeros(series), np.zeros(series)
    for period in periods:
        if steps <= period:
            continue
        rest, slots = values - indices[:steps], np.arange(-steps, horizon) % period
        rough = _profile(_by_cycle(rest - moving_average(rest, period), period))[0]
        cycles = _by_cycle(rest - moving_average(rest - rough[slots[:steps]], period), period)
        profile, share = _profile(cycles)
        noise = _noise(cycles, profile) * share
        common, kept = _common(profile, noise)
        own, also_kept = _own(profile - common, noise)
        indices += (common + own)[slots]
        kept = kept + (1 - kept) * also_kept
        leverage += (1 - leverage) * kept * share
        variance += kept * noise.mean(0)
    return Season(indices, leverage, variance)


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


def _profile(cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean `[slot, series]`, and its variance as a share of one value's."""
    weights = ~np.isnan(cycles) * MEMORY ** np.arange(len(cycles))[::-1, None, None]
    weights /= weights.sum(0) + TINY
    profile, filled = (weights * np.nan_to_num(cycles)).sum(0), weights.any(0).sum(0)
    return profile - profile.mean(0), (weights**2).sum((0, 1)) / filled


def _noise(cycles: np.ndarray, profile: np.ndarray) -> np.ndarray:
    """`[harmonic, series]`: the variance of one cycle's noise. Without a second cycle, all is taken for noise."""
    seen = ~np.isnan(cycles)
    residuals, count = np.where(seen, cycles - profile, 0), seen.sum((0, 1))
    freedom = count - seen.any(0).sum(0)
    doubt = np.maximum(0, 3 - freedom)
    white = ((residuals**2).sum((0, 1)) + doubt * np.nansum(cycles**2, (0, 1)) / count) / (freedom + doubt) + TINY
    power = (np.abs(np.fft.rfft(residuals, axis=1)[:, 1:]) ** 2).sum(0) / len(profile)
    return (power + COLOUR * white) / (freedom / len(profile) + COLOUR)


def _common(profile: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The part of each profile that the panel's principal shapes explain, and the share of its noise left in that."""
    period, series = profile.shape
    if series < FEWEST_PEERS:
        return np.zeros_like(profile), np.zeros(series)
    white = noise.mean(0)
    size = white + (profile**2).mean(0)
    shapes, strengths, _ = np.linalg.svd(profile / np.sqrt(size), full_matrices=False)
    chance = EDGE * (white / size).sum() * (1 + np.sqrt(period / series)) ** 2  # the Marchenko-Pastur edge
    shapes = shapes[:, : min(max(1, (strengths**2 > chance).sum()), MOST_SHAPES, series // FEWEST_PEERS)]
    spectra = np.abs(np.fft.rfft(shapes, axis=0)[1:]) ** 2
    loadings, error = shapes.T @ profile, (spectra / (spectra.sum(0) + TINY)).T @ noise + TINY
    between = np.median(error, 1, keepdims=True)
    for _ in range(8):
        weights = (between + error) ** -1.0
        weights /= weights.sum(1, keepdims=True)
        mean = (weights * loadings).sum(1, keepdims=True)
        excess = (weights**2 * ((loadings - mean) ** 2 - error)).sum(1, keepdims=True)
        between = np.maximum(excess / (weights**2).sum(1, keepdims=True), 0.1 * between)
    kept = between / (between + error)
    return shapes @ (mean + kept * (loadings - mean)), kept.sum(0) / period


def _own(profile: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean of each profile under a mixture of priors on its harmonics, and the share that it keeps."""
    period = len(profile)
    waves, harmonic = np.fft.rfft(profile, axis=0), np.arange(1, len(noise) + 1)
    freedom = np.where(2 * harmonic == period, 1, 2)
    priors = (STRENGTHS[:, None, None] * harmonic ** -SMOOTHNESS[:, None]).reshape(-1, len(harmonic))
    total = noise + priors[..., None] * noise.mean(0)
    fit = -0.5 * freedom @ (np.log(total) + np.abs(waves[1:]) ** 2 / period / total)
    kept = 1 - noise * np.einsum("ps,phs->hs", softmax(fit, 0), 1 / total)
    waves[1:] *= kept
    return np.fft.irfft(waves, period, axis=0), freedom @ kept / period
