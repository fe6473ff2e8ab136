"""A smooth yearly profile, for series whose season is a day or a week.

It is estimated from the changes between weeks, so that a trend drops out and a random walk becomes white noise. Each
band of harmonics is kept as far as the years agree on it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import chdtrc, fdtrc

from jointcast.data.frequency import DAY, YEAR
from jointcast.pipeline.transforms.calendar.series import means_by
from jointcast.pipeline.transforms.calendar.shrinkage import UNKNOWN, Prior, panel_mean
from jointcast.scores.marginal import observed_mean

TIME_OF_YEAR = "time of year"

WEEKS = 52
HARMONICS = np.arange(1, WEEKS // 2)
BANDS = (0, 2, 5, 11, len(HARMONICS))
FEWEST_YEARS = 1.5
SIGNIFICANCE, BAND_SIGNIFICANCE = 0.001, 0.1
JUMP = 5.0  # mean absolute changes
SMALLEST = 0.003  # the least root mean square of a profile


class Spectrum(NamedTuple):
    """Of the mean year's weekly changes."""

    mean: np.ndarray  # [series, harmonic], complex
    noise: np.ndarray  # the variance of that, averaged over each band
    years: np.ndarray  # [series, 1]


def harmonics(days: np.ndarray) -> np.ndarray:
    """The regressors `[step, 2 * harmonic]` of the profile at the middle of each step."""
    angles = 2 * np.pi * (days[:, None] * DAY / YEAR - 0.5 / WEEKS) * HARMONICS
    return np.hstack([np.cos(angles), -np.sin(angles)])


def yearly_profiles(
    values: np.ndarray, days: np.ndarray, pooled: np.ndarray, panel: np.ndarray, prior: np.ndarray, learning: bool
) -> np.ndarray:
    """The coefficients of the `harmonics` for `values[series, time]`: a multiple of the panel's, plus each one's own.

    `panel` holds the spectrum of the panel's profile, and `prior` the `Prior` of that multiple. `learning` sets them.
    """
    weeks = np.floor(days * DAY / YEAR * WEEKS).astype(int)
    weeks -= weeks[0] // WEEKS * WEEKS
    levels = means_by(values, weeks, -(-(weeks[-1] + 1) // WEEKS) * WEEKS)
    changes = _without_jumps(np.diff(levels, prepend=np.nan).reshape(len(values), -1, WEEKS))
    if learning and pooled.sum() > 1:
        panel[:] = _filtered(_spectrum(panel_mean(changes[pooled])))[0].view(float)

    own, common = _spectrum(changes), panel.view(complex)
    shared = np.zeros_like(own.mean)
    if common.any():
        precision = (np.abs(common) ** 2 / own.noise).sum(1, keepdims=True)
        multiples = ((common.conj() * own.mean).real / own.noise).sum(1, keepdims=True) / precision
        estimates = multiples[pooled], 0.5 / precision[pooled]
        if learning:
            prior[:] = Prior.fitted(*estimates)
        shared[pooled] = Prior(*prior).posterior(*estimates) * common

    change = shared + _filtered(own._replace(mean=own.mean - shared))
    profile = 2 / WEEKS * change / (1 - np.exp(-2j * np.pi * HARMONICS / WEEKS))
    profile[(np.abs(profile) ** 2).sum(1) / 2 < SMALLEST**2] = 0
    return np.hstack([profile.real, profile.imag])


def _without_jumps(changes: np.ndarray) -> np.ndarray:
    """A change `[series, year, week]` far beyond that of any other year's week is a level shift, and is left out."""
    sizes = np.nan_to_num(np.abs(changes))
    usual = JUMP * observed_mean(np.abs(changes), (1, 2))[:, None, None]
    nearby = maximum_filter1d(sizes, 3, mode="wrap")
    second = np.sort(nearby, 1)[:, -2:][:, :1]
    return np.where((sizes > usual) & (sizes > 2 * second), np.nan, changes)


def _spectrum(changes: np.ndarray) -> Spectrum:
    """Of `[series, year, week]`. The trend of each series is taken off first, so that gaps do not show it."""
    changes = changes - observed_mean(changes, (1, 2))[:, None, None]
    counts, mean = (~np.isnan(changes)).sum(1), np.nan_to_num(observed_mean(changes, (1,)))
    years = counts.mean(1, keepdims=True)
    power = (np.abs(np.fft.rfft(np.nan_to_num(changes - mean[:, None]))[..., HARMONICS]) ** 2).sum(1)
    noise = _by_band(power) * (1 / counts.clip(1)).mean(1, keepdims=True) / (years - 1).clip(0.1) + 1e-12
    enough = (years >= FEWEST_YEARS) & ((counts > 0).mean(1, keepdims=True) > 0.9)
    spectrum = np.ascontiguousarray(np.fft.rfft(mean)[:, HARMONICS])
    return Spectrum(spectrum, np.where(enough, noise, UNKNOWN), years)


def _filtered(spectrum: Spectrum) -> np.ndarray:
    """A Wiener filter for each band, if the bands' F tests together rule out noise."""
    ratios = _by_band(np.abs(spectrum.mean) ** 2) / spectrum.noise
    degrees = 2 * np.repeat(np.diff(BANDS), np.diff(BANDS))
    chances = fdtrc(degrees, degrees * (spectrum.years - 1).clip(0.1), ratios).clip(1e-300)
    together = chdtrc(2 * len(BANDS[1:]), -2 * np.log(chances[:, BANDS[:-1]]).sum(1, keepdims=True))
    return spectrum.mean * (1 - 1 / ratios.clip(1)) * (chances < BAND_SIGNIFICANCE) * (together < SIGNIFICANCE)


def _by_band(power: np.ndarray) -> np.ndarray:
    return np.hstack([power[:, a:b].mean(1, keepdims=True).repeat(b - a, 1) for a, b in pairwise(BANDS)])
