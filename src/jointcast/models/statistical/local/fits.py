"""Fits each set of smoothing rates to each series, with the initial level and the drift found by least squares."""

from typing import NamedTuple

import numpy as np

from jointcast.models.statistical.local.recency import TINY
from jointcast.models.statistical.local.smoothing import CELLS, Rates, smooth

BACKTESTS = 128  # approximate number of in-sample forecasts made in a long history
GOLDEN_FRACTION = 0.618034  # its multiples spread the backtests' lead times evenly, without aligning with any cycle
RIDGE = 100.0  # penalty on the drift estimate that is used to compute the errors
MIN_RESIDUAL_SHARE = 1e-6  # float32 cannot distinguish a smaller share of the sum of squares from zero


class Fits(NamedTuple):
    """Fit statistics, each `[series, rates]` unless noted. The drift is not fixed here, because its prior varies."""

    squares: np.ndarray  # the weighted sum of squared errors without a drift
    pull: np.ndarray  # the sum of errors times the drift's regressor
    information: np.ndarray  # that regressor's sum of squares
    level_information: np.ndarray  # the sum of squares of the initial level's regressor
    backtest_mse: np.ndarray  # mean squared error of the backtests, whose lead times span the horizon
    expected_mse: np.ndarray  # its expectation under the model, in units of the one-step variance
    errors: np.ndarray  # [series, time]: one-step errors under the best rates, times the square root of their weight
    forecasts: np.ndarray  # [step, series, rates], without a drift
    per_drift: np.ndarray  # change in the forecasts per unit of drift


def fit_rates(values: np.ndarray, weights: np.ndarray, rates: Rates, period: int, horizon: int) -> Fits:
    """Fit every set of rates to `values[time, series]`, which should be standardised."""
    time, stride = np.arange(len(values)), max(2, len(values) // BACKTESTS)
    leads = 1 + (time // stride * GOLDEN_FRACTION % 1 * horizon).astype(int)
    leads *= (time % stride == 0) & (time + leads < len(values))
    size = max(1, CELLS // len(rates.alpha))
    blocks = (slice(first, first + size) for first in range(0, values.shape[1], size))
    parts = [
        _fit(values[:, part], weights[:, part].astype(np.float32), rates, period, horizon, leads) for part in blocks
    ]
    return Fits(*(np.concatenate(each, -2) for each in zip(*parts, strict=True)))


def _fit(values: np.ndarray, weights: np.ndarray, rates: Rates, period: int, horizon: int, leads: np.ndarray) -> Fits:
    """Fit one block of series.

    The errors are linear in the initial level and the drift, so smoothing a constant and a line gives their regressors.
    Series with the same gaps share these regressors. Below, `y` holds the errors of the values, `u` those of the
    constant and `w` those of the line. The prefix `miss_` marks backtest errors, and `next_` forecasts.
    """
    steps, series = values.shape
    examples, pattern = _gap_patterns(values)
    expand = pattern if len(examples) > 1 else [0]  # one pattern broadcasts
    one, line = np.where(np.isnan(values[:, examples]), np.nan, 1), np.arange(-steps, 0)[:, None] / steps
    errors, misses, forecasts = smooth(np.hstack([values, one, one * line]), rates, period, horizon, leads)
    errors *= np.sqrt(np.hstack([weights, weights[:, examples], weights[:, examples]]))[..., None]
    (y, u, w), (miss_y, miss_u, miss_w), (next_y, next_u, next_w) = (
        np.split(part, [series, series + len(examples)], 1) for part in (errors, misses, forecasts)
    )

    level_information = _dot(u, u)
    projection, level = _dot(u, w) / level_information, _dot(y, u[:, expand]) / level_information[pattern]
    w, miss_w = (w - projection * u) * steps, (miss_w - projection * miss_u) * steps
    per_drift = np.arange(horizon, dtype=np.float32)[:, None, None] - steps * (next_w + projection * (1 - next_u))
    squares = np.maximum(_dot(y, y) - level**2 * level_information[pattern], 0)
    pull, information = _dot(y, w[:, expand]), _dot(w, w)[pattern]

    drift = pull / (information + RIDGE)
    best = (squares - drift * pull).argmin(1)
    at_best = np.arange(series), best
    origins = np.flatnonzero(leads)
    backtest_weights = weights[origins + leads[origins]] * (np.cumsum(weights > 0, 0)[origins] > 2)
    backtest_weights /= backtest_weights.sum(0) + TINY
    backtest_errors = miss_y - level * miss_u[:, expand] - drift * miss_w[:, expand]
    return Fits(
        squares=squares,
        pull=pull,
        information=information,
        level_information=level_information[pattern],
        backtest_mse=np.einsum("ts,tsr->sr", backtest_weights, backtest_errors**2),
        expected_mse=backtest_weights.T @ rates.variances(period, horizon)[leads[origins] - 1],
        errors=(y[:, *at_best] - level[at_best] * u[:, pattern, best] - drift[at_best] * w[:, pattern, best]).T,
        forecasts=next_y + level * (1 - next_u[:, expand]),
        per_drift=per_drift[:, pattern],
    )


def residual_squares(squares: np.ndarray, explained: np.ndarray) -> np.ndarray:
    """The residual sum of squares, `squares - explained`, kept above zero."""
    return np.maximum(squares - explained, MIN_RESIDUAL_SHARE * (squares + MIN_RESIDUAL_SHARE))


def _gap_patterns(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one example series for each distinct pattern of gaps, and the index of each series' pattern."""
    packed = np.ascontiguousarray(np.packbits(np.isnan(values), 0).T)
    return np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)[1:]


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("tsr,tsr->sr", left, right)
