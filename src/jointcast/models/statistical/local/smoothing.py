"""The recursion of additive exponential smoothing, for many series and many sets of rates at once."""

from typing import NamedTuple

import numpy as np

CELLS = 2**14  # series times rate sets smoothed at once, so that their states fit in the CPU cache


class Rates(NamedTuple):
    """Smoothing parameters, each `[rates]`, in the error correction form of Hyndman et al. (2008)."""

    alpha: np.ndarray
    beta: np.ndarray
    phi: np.ndarray
    gamma: np.ndarray

    def trend_sums(self, steps: int) -> np.ndarray:
        """The cumulative effect of a unit damped trend, φ + φ² + ... + φ^h, as `[step, rates]`."""
        return np.cumsum(self.phi ** np.arange(1, steps + 1)[:, None], 0)

    def variances(self, period: int, steps: int) -> np.ndarray:
        """The forecast error variance relative to the one-step variance, `[step, rates]`."""
        lag = np.arange(1, steps)[:, None]
        response = self.alpha + self.beta * self.trend_sums(steps - 1) + self.gamma * (lag % period == 0)
        return np.cumsum(np.vstack([np.ones_like(self.alpha), response**2]), 0)


class Smoothed(NamedTuple):
    errors: np.ndarray  # [time, series, rates], one step ahead; zero in gaps
    misses: np.ndarray  # [backtest, series, rates], errors of the multi-step backtests; zero in gaps
    forecasts: np.ndarray  # [step, series, rates]


def smooth(values: np.ndarray, rates: Rates, period: int, horizon: int, leads: np.ndarray) -> Smoothed:
    """Smooth `values[time, series]` from zero states. Where `leads[time]` is nonzero, backtest that far ahead."""
    steps, series = values.shape
    alpha, beta, phi, gamma = (np.tile(rate.astype(np.float32), (series, 1)) for rate in rates)
    observed, filled = (~np.isnan(values[..., None])).astype(np.float32), np.nan_to_num(values).astype(np.float32)
    complete, trended, seasonal = observed.all((1, 2)), rates.beta.any(), rates.gamma.any()
    level, trend = np.zeros((2, *alpha.shape), np.float32)
    season = np.zeros((period if seasonal else 1, *alpha.shape), np.float32)
    errors = np.empty((steps, *alpha.shape), np.float32)
    trend_sums, misses = rates.trend_sums(horizon).astype(np.float32), []
    for step, (error, lead) in enumerate(zip(errors, leads.tolist(), strict=True)):
        if trended:
            trend *= phi
            level += trend
        np.subtract(filled[step, :, None], level, out=error)
        if seasonal:
            error -= season[step % period]
        if not complete[step]:
            error *= observed[step]
        level += alpha * error
        if trended:
            trend += beta * error
        if seasonal:
            season[step % period] += gamma * error
        if lead:
            forecast = level + trend_sums[lead - 1] * trend + season[(step + lead) % len(season)]
            misses.append((filled[step + lead, :, None] - forecast) * observed[step + lead])
    forecasts = level + trend_sums[:, None] * trend + season[(steps + np.arange(horizon)) % len(season)]
    return Smoothed(errors, np.reshape(misses, (-1, *alpha.shape)), forecasts)
