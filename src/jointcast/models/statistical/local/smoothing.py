"""The recursion of additive exponential smoothing, for many series and many sets of rates at once."""

from typing import NamedTuple

import numpy as np

CELLS = 2**14  # the series times rates that are smoothed at once: their states stay in the processor's cache


class Rates(NamedTuple):
    """Each is `[rates]`, in the error correction form of Hyndman et al. (2008)."""

    alpha: np.ndarray
    beta: np.ndarray
    phi: np.ndarray
    gamma: np.ndarray

    def reach(self, steps: int) -> np.ndarray:
        """`[step, rates]`: what a trend of one adds up to."""
        return np.cumsum(self.phi ** np.arange(1, steps + 1)[:, None], 0)

    def variances(self, period: int, steps: int) -> np.ndarray:
        """`[step, rates]`: the variance of a forecast's error over that of the first step's."""
        lag = np.arange(1, steps)[:, None]
        response = self.alpha + self.beta * self.reach(steps - 1) + self.gamma * (lag % period == 0)
        return np.cumsum(np.vstack([np.ones_like(self.alpha), response**2]), 0)


class Smoothed(NamedTuple):
    errors: np.ndarray  # [time, series, rates], one step ahead; zero in gaps
    misses: np.ndarray  # [trial, series, rates]: likewise, the errors of the trials
    forecasts: np.ndarray  # [step, series, rates]


def smooth(values: np.ndarray, rates: Rates, period: int, horizon: int, leads: np.ndarray) -> Smoothed:
    """Smooth `values[time, series]` from states of zero. After a step with a lead, try a forecast that far."""
    steps, series = values.shape
    alpha, beta, phi, gamma = (np.tile(rate.astype(np.float32), (series, 1)) for rate in rates)
    seen, filled = (~np.isnan(values[..., None])).astype(np.float32), np.nan_to_num(values).astype(np.float32)
    whole, trended, seasonal = seen.all((1, 2)), rates.beta.any(), rates.gamma.any()
    level, trend = np.zeros((2, *alpha.shape), np.float32)
    season = np.zeros((period if seasonal else 1, *alpha.shape), np.float32)
    errors = np.empty((steps, *alpha.shape), np.float32)
    reach, misses = rates.reach(horizon).astype(np.float32), []
    for step, (error, lead) in enumerate(zip(errors, leads.tolist(), strict=True)):
        if trended:
            trend *= phi
            level += trend
        np.subtract(filled[step, :, None], level, out=error)
        if seasonal:
            error -= season[step % period]
        if not whole[step]:
            error *= seen[step]
        level += alpha * error
        if trended:
            trend += beta * error
        if seasonal:
            season[step % period] += gamma * error
        if lead:
            forecast = level + reach[lead - 1] * trend + season[(step + lead) % len(season)]
            misses.append((filled[step + lead, :, None] - forecast) * seen[step + lead])
    forecasts = level + reach[:, None] * trend + season[(steps + np.arange(horizon)) % len(season)]
    return Smoothed(errors, np.reshape(misses, (-1, *alpha.shape)), forecasts)
