"""Seasonal indices, shrunk toward those of the other series and toward zero according to their noise."""

from typing import NamedTuple

import numpy as np

from jointcast.models.statistical.local.pooling import pooled_posterior, random_effects
from jointcast.models.statistical.local.recency import TINY

DISCOUNTS = np.array([0.5, 0.7, 0.85, 1.0])  # the weight of a cycle relative to the next one
SERIES_PER_SHAPE = 8
MAX_SHAPES = 8
STRENGTHS = np.array([0, *4.0 ** np.arange(-1, 9)])  # priors: signal-to-noise ratio of the first harmonic
SMOOTHNESS = np.array([0.0, 1.0, 2.0])  # priors: the exponent with which that ratio decays over the harmonics
DISCOUNT_TEMPER = 0.15  # tempers the discounts' likelihood, since its terms are not independent
WHITE_NOISE_CYCLES = 4  # weight of the white-noise prior, in cycles
EDGE_SHARE = 0.7  # a shape is kept if its eigenvalue exceeds this share of the largest that noise alone would give
INFLATION = 3.0  # of the indices' variance: in-sample errors understate it twice, and seasonality changes


class Season(NamedTuple):
    indices: np.ndarray  # [past and future time, series], to be added
    variance: np.ndarray  # [series], the forecast variance due to errors in the indices


def seasonal_indices(values: np.ndarray, periods: tuple[int, ...], horizon: int) -> Season:
    """Additive seasonal indices of `values[time, series]`, whose series should be in comparable units. NaN is a gap."""
    steps, series = values.shape
    indices, variance = np.zeros((steps + horizon, series)), np.zeros(series)
    for period in periods:
        if steps <= period:
            continue
        residual, slots = values - indices[:steps], np.arange(-steps, horizon) % period
        rough = _profile(_by_cycle(residual - moving_average(residual, period), period), 1.0)[0]
        cycles = _by_cycle(residual - moving_average(residual - rough[slots[:steps]], period), period)
        discount = _estimate_discount(cycles)
        profile, variance_ratio = _profile(cycles, discount)
        noise = _noise_spectrum(cycles, profile, discount) * variance_ratio
        common, common_kept = _common_profile(cycles, profile, noise, variance_ratio)
        own, own_kept = _shrink_harmonics(profile - common, noise)
        indices += (common + own)[slots]
        variance += (common_kept + (1 - common_kept) * own_kept) * noise.mean(0)
    return Season(indices, INFLATION * variance)


def moving_average(values: np.ndarray, period: int) -> np.ndarray:
    """The centred moving average over one period, extrapolated linearly to each series' first and last value."""
    observed, time = ~np.isnan(values), np.arange(len(values))[:, None]
    half = period // 2

    def sums(terms: np.ndarray) -> np.ndarray:
        total = np.cumsum(np.pad(terms, ((half + 1, half), (0, 0))), 0)
        wide = total[2 * half + 1 :] - total[: len(terms)]
        return wide if period % 2 else (wide + total[2 * half : -1] - total[1 : len(terms) + 1]) / 2

    mean = sums(np.where(observed, values, 0)) / np.maximum(sums(observed), 0.5)
    first, last = observed.argmax(0), len(values) - 1 - observed[::-1].argmax(0)
    start, stop = np.minimum(first + half, (first + last) // 2), np.maximum(last - half, (first + last) // 2)
    slope_span, column = np.minimum(stop - start, period), np.arange(values.shape[1])
    early = mean[start, column] + (time - start) * (mean[start + slope_span, column] - mean[start, column]) / period
    late = mean[stop, column] + (time - stop) * (mean[stop, column] - mean[stop - slope_span, column]) / period
    return np.where(time < start, early, np.where(time > stop, late, mean))


def _by_cycle(values: np.ndarray, period: int) -> np.ndarray:
    """Reshape to `[cycle, slot, series]`, padding the start with NaN so that the last cycle is complete."""
    padded = np.pad(values, ((-len(values) % period, 0), (0, 0)), constant_values=np.nan)
    return padded.reshape(-1, period, values.shape[1])


def _estimate_discount(cycles: np.ndarray) -> np.ndarray:
    """Each series' posterior mean discount, by how well the discounted mean of earlier cycles predicts the next."""
    observed, filled = ~np.isnan(cycles), np.nan_to_num(cycles)
    total, weight = np.zeros((2, len(DISCOUNTS), *cycles.shape[1:]))
    squares, count = np.zeros((len(DISCOUNTS), cycles.shape[2])), np.zeros(cycles.shape[2])
    for values, present in zip(filled, observed, strict=True):
        counted = present & (weight[-1] > 0)
        squares += (counted * (values - total / (weight + TINY)) ** 2).sum(1)
        count += counted.sum(0)
        total, weight = DISCOUNTS[:, None, None] * total + values, DISCOUNTS[:, None, None] * weight + present
    return pooled_posterior(-0.5 * DISCOUNT_TEMPER * (count * np.log(squares + TINY)).T) @ DISCOUNTS


def _profile(cycles: np.ndarray, discount: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The centred, discounted mean cycle `[slot, series]`, and its variance relative to that of one observation."""
    weights = ~np.isnan(cycles) * discount ** np.arange(len(cycles))[::-1, None, None]
    weights /= weights.sum(0) + TINY
    profile, observed_slots = (weights * np.nan_to_num(cycles)).sum(0), weights.any(0).sum(0)
    return profile - profile.mean(0), (weights**2).sum((0, 1)) / observed_slots


def _noise_spectrum(cycles: np.ndarray, profile: np.ndarray, discount: np.ndarray | float = 1.0) -> np.ndarray:
    """The noise variance of one cycle, `[harmonic, series]`. With only one cycle, all variation counts as noise."""
    observed = ~np.isnan(cycles)
    weights = observed * discount ** np.arange(len(cycles))[::-1, None, None]
    weights = weights / (weights.max((0, 1)) + TINY)
    residuals, count = np.where(observed, cycles - profile, 0) * np.sqrt(weights), observed.sum((0, 1))
    dof = (weights.sum(0) - (weights**2).sum(0) / (weights.sum(0) + TINY)).sum(0)
    missing_dof = np.maximum(0, 1 - dof)
    white = ((residuals**2).sum((0, 1)) + missing_dof * np.nansum(cycles**2, (0, 1)) / count) / (
        dof + missing_dof
    ) + TINY
    power = (np.abs(np.fft.rfft(residuals, axis=1)[:, 1:]) ** 2).sum(0) / len(profile)
    return (power + WHITE_NOISE_CYCLES * white) / (dof / len(profile) + WHITE_NOISE_CYCLES)


def _common_profile(
    cycles: np.ndarray, profile: np.ndarray, noise: np.ndarray, variance_ratio: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The part of each profile explained by the panel's principal shapes, and the share of noise that it retains."""
    period, series = profile.shape
    if series < SERIES_PER_SHAPE:
        return np.zeros_like(profile), np.zeros(series)
    white = noise.mean(0)
    power = white + (profile**2).mean(0)
    shapes, singular_values, right_vectors = np.linalg.svd(profile / np.sqrt(power), full_matrices=False)
    edge = EDGE_SHARE * (white / power).sum() * (1 + np.sqrt(period / series)) ** 2  # the Marchenko-Pastur edge
    shapes = shapes[:, : min(max(1, (singular_values**2 > edge).sum()), MAX_SHAPES, series // SERIES_PER_SHAPE)]
    spectra = np.abs(np.fft.rfft(shapes, axis=0)[1:]) ** 2
    loadings, loading_variance = shapes.T @ profile, (spectra / (spectra.sum(0) + TINY)).T @ noise + TINY
    mean, shrinkage = random_effects(loadings, loading_variance)

    # The shapes are noisy too. Estimate their noise from how they vary between cycles, and shrink them like a profile.
    series_weights = (right_vectors[: shapes.shape[1]] / np.sqrt(power)).T / (singular_values[: shapes.shape[1]] + TINY)
    observed = ~np.isnan(cycles)
    coverage = observed @ series_weights**2 / ((series_weights**2).sum(0) + TINY)
    deviations = np.where(observed, cycles - profile, 0) @ series_weights / np.sqrt(coverage + TINY)
    cycle_shapes = np.where(coverage > 0.25, shapes + deviations, np.nan)
    shapes = _shrink_harmonics(
        shapes, _noise_spectrum(cycle_shapes, shapes) * (variance_ratio @ right_vectors[: shapes.shape[1]].T ** 2)
    )[0]
    return shapes @ (mean + shrinkage * (loadings - mean)), shrinkage.sum(0) / period


def _shrink_harmonics(profile: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each profile's posterior mean under a mixture of priors on its harmonics, and the share retained."""
    period = len(profile)
    spectrum, harmonic = np.fft.rfft(profile, axis=0), np.arange(1, len(noise) + 1)
    dof = np.where(2 * harmonic == period, 1, 2)
    priors = (STRENGTHS[:, None, None] * harmonic ** -SMOOTHNESS[:, None]).reshape(-1, len(harmonic))
    total_variance = noise + priors[..., None] * noise.mean(0)
    log_likelihood = -0.5 * dof @ (np.log(total_variance) + np.abs(spectrum[1:]) ** 2 / period / total_variance)
    shrinkage = 1 - noise * np.einsum("ps,phs->hs", pooled_posterior(log_likelihood.T).T, 1 / total_variance)
    spectrum[1:] *= shrinkage
    return np.fft.irfft(spectrum, period, axis=0), dof @ shrinkage / period
