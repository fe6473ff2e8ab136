"""Statistics of `[series, time]` that a few events do not move."""

import numpy as np
from scipy.special import ndtri

from jointcast._internal.sorting import median, middle

SHORT = 250  # values; a longer series has enough to compare the means of whole seasons
GROWTH = 1.5  # the least factor over a whole series that counts as growth
STEADY = 0.5  # the most scatter of its growth rates, over their median


def largest(sizes: np.ndarray, count: int) -> np.ndarray:
    """The `count` largest sizes of each series in falling order, padded with zeros."""
    return np.sort(np.pad(sizes, [(0, 0), (count, 0)]))[:, : -count - 1 : -1]


def ordinary(ranked: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The largest size that is no event, from `ranked[series, rank]`.

    The events are those above the last gap (Dixon 1950). There is a gap above each rank but the first if the size
    before it exceeds `least[series, rank - 1]`.
    """
    events = ((ranked[:, :-1] > least) * np.arange(1, ranked.shape[1])).max(1)
    return np.take_along_axis(ranked, events[:, None], 1)[:, 0]


def regular_part(values: np.ndarray, period: int, ahead: int = 0) -> np.ndarray:
    """A seasonal profile and a slope, but no level, over the rows and `ahead` more."""
    steps = values.shape[1]
    time = np.arange(-steps, ahead)
    part = _profile(values, period)[:, time % period] if period > 1 else np.zeros((len(values), len(time)))
    if steps < 2:
        return part
    rest, lag = values - part[:, :steps], max(1, steps // 8)
    return part + np.nan_to_num(median(rest[:, lag:] - rest[:, :-lag])) / lag * time


def growth_of(values: np.ndarray, season: int) -> tuple[np.ndarray, np.ndarray]:
    """The series that grow or shrink at a steady rate rather than by a steady amount, and their factors over time.

    The factors end at one.
    """
    lag, count = season * -(-4 // season), np.count_nonzero(~np.isnan(values), axis=1)
    series = np.flatnonzero((count >= 3.5 * lag) & ~(values <= 0).any(1))
    if not len(series):
        return series, values[series]
    both = np.stack([np.log(values[series]), values[series]])
    changes = both[..., lag:] - both[..., :-lag]
    usual = median(changes)
    (rate, amount), (of_rates, of_amounts) = usual[..., 0], median(np.abs(changes - usual))[..., 0]
    steady = (of_rates < STEADY * np.abs(rate)) & (of_rates * np.abs(amount) < of_amounts * np.abs(rate))
    steady &= np.abs(rate) / lag * count[series] > np.log(GROWTH)
    return series[steady], np.exp((rate[steady, None] / lag * np.arange(1 - values.shape[1], 1)).clip(-100, 100))


def adjusted(values: np.ndarray, period: int) -> np.ndarray:
    """The values less their regular part. The season of a short series is a factor if that leaves it smoother."""
    rest = values - regular_part(values, period)
    count = np.count_nonzero(~np.isnan(values), axis=1)
    short = np.flatnonzero((count < SHORT) & (count > 2 * period) & ~(values <= 0).any(1))
    if period > 1 and len(short):
        own = values[short]
        profile = _profile(np.log(own), period)[:, np.arange(-own.shape[1], 0) % period]
        season = np.exp(profile - profile.mean(1, keepdims=True))
        other = own / season - regular_part(own / season, 1)
        smoother = np.nansum(np.abs(np.diff(other)), 1) < np.nansum(np.abs(np.diff(rest[short])), 1)
        rest[short[smoother]] = other[smoother]
    return rest


def noise_of(rest: np.ndarray) -> np.ndarray:
    """The standard deviation of the white noise whose changes would be as large as each series' are."""
    changes = np.sort(np.abs(np.diff(rest)))
    place = (0.8 * (np.count_nonzero(~np.isnan(changes), axis=1) - 1)).astype(int)
    return np.nan_to_num(changes[np.arange(len(rest)), place]) / (ndtri(0.9) * 2**0.5)


def gaps_first(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each series with its NaNs moved to the front, and the rows that its entries come from."""
    seen = ~np.isnan(values)
    if seen.all():
        return values, np.broadcast_to(np.arange(values.shape[1]), values.shape)
    rows = np.argsort(seen, kind="stable")
    return np.take_along_axis(values, rows, 1), rows


def _profile(values: np.ndarray, period: int) -> np.ndarray:
    """By median polish (Tukey 1977) of the table of cycles, the last of which ends with the values."""
    cycles = np.concatenate([np.full((len(values), -values.shape[1] % period), np.nan), values], 1)
    cycles, profile = cycles.reshape(len(values), -1, period), np.zeros((len(values), 1, period))
    for _ in range(2):
        profile = _repeated((cycles - median(cycles - profile)).swapaxes(1, 2)).swapaxes(1, 2)
    if cycles.shape[1] < 2:
        return profile[:, 0]
    rest = cycles - profile  # a trend is now a ramp in the profile, and a step from each cycle to the next
    return profile[:, 0] - _repeated(rest[:, 1:, 0] - rest[:, :-1, -1]) * np.arange(period) / period


def _repeated(values: np.ndarray) -> np.ndarray:
    """A cautious median: the point between the two middle values that is nearest to zero. Zero for one value."""
    low, high, count = middle(values)
    return np.where(count > 1, np.minimum(np.maximum(0, low), high), 0)
