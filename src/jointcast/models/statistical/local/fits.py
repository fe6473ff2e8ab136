"""How well each set of smoothing rates fits each series, with the first level and the drift found by least squares."""

from typing import NamedTuple

import numpy as np

from jointcast.models.statistical.local.recency import TINY
from jointcast.models.statistical.local.smoothing import CELLS, Rates, smooth

TRIALS = 128  # about so many forecasts are tried within a long history
GOLDEN = 0.618034  # its multiples spread the trials' leads evenly, in step with no cycle
RIDGE = 100.0  # on the drift with which the errors are measured
EXACT = 1e-6  # single precision cannot tell a smaller share of the squares from none


class Fits(NamedTuple):
    """Each is `[series, rates]` unless noted. The drift is left open, as its prior varies."""

    squares: np.ndarray  # the weighted sum of squared errors without a drift
    pull: np.ndarray  # the sum of errors times the drift's regressor
    information: np.ndarray  # that regressor's sum of squares
    start: np.ndarray  # the same for the first level
    missed: np.ndarray  # the mean squared error of the trials, whose leads span the horizon
    expected: np.ndarray  # what the model expects that to be, in variances of one step
    errors: np.ndarray  # [series, time]: under the best rates, times the root of their weight
    forecasts: np.ndarray  # [step, series, rates], without a drift
    per_drift: np.ndarray  # what a drift of one adds to them


def fit_rates(values: np.ndarray, weights: np.ndarray, rates: Rates, period: int, horizon: int) -> Fits:
    """Of `values[time, series]`, which should be standardised."""
    time, stride = np.arange(len(values)), max(2, len(values) // TRIALS)
    leads = 1 + (time // stride * GOLDEN % 1 * horizon).astype(int)
    leads *= (time % stride == 0) & (time + leads < len(values))
    size = max(1, CELLS // len(rates.alpha))
    blocks = (slice(first, first + size) for first in range(0, values.shape[1], size))
    parts = [_fit(values[:, at], weights[:, at].astype(np.float32), rates, period, horizon, leads) for at in blocks]
    return Fits(*(np.concatenate(each, -2) for each in zip(*parts, strict=True)))


def _fit(values: np.ndarray, weights: np.ndarray, rates: Rates, period: int, horizon: int, leads: np.ndarray) -> Fits:
    """Errors are linear in the first level and the drift, so smoothing a constant and a line gives their regressors.

    Series with the same gaps share those. Below, `y` is of the values, `u` of the constant and `w` of the line.
    """
    steps, series = values.shape
    examples, pattern = _gap_patterns(values)
    each = pattern if len(examples) > 1 else [0]  # one pattern broadcasts
    one, line = np.where(np.isnan(values[:, examples]), np.nan, 1), np.arange(-steps, 0)[:, None] / steps
    errors, misses, forecasts = smooth(np.hstack([values, one, one * line]), rates, period, horizon, leads)
    errors *= np.sqrt(np.hstack([weights, weights[:, examples], weights[:, examples]]))[..., None]
    (y, u, w), (missed_y, missed_u, missed_w), (next_y, next_u, next_w) = (
        np.split(part, [series, series + len(examples)], 1) for part in (errors, misses, forecasts)
    )

    start = _dot(u, u)
    overlap, level = _dot(u, w) / start, _dot(y, u[:, each]) / start[pattern]
    w, missed_w = (w - overlap * u) * steps, (missed_w - overlap * missed_u) * steps
    per_drift = np.arange(horizon, dtype=np.float32)[:, None, None] - steps * (next_w + overlap * (1 - next_u))
    squares = np.maximum(_dot(y, y) - level**2 * start[pattern], 0)
    pull, information = _dot(y, w[:, each]), _dot(w, w)[pattern]

    drift = pull / (information + RIDGE)
    best = (squares - drift * pull).argmin(1)
    own = np.arange(series), best
    origins = np.flatnonzero(leads)
    counted = weights[origins + leads[origins]] * (np.cumsum(weights > 0, 0)[origins] > 2)
    counted /= counted.sum(0) + TINY
    missed = missed_y - level * missed_u[:, each] - drift * missed_w[:, each]
    return Fits(
        squares=squares,
        pull=pull,
        information=information,
        start=start[pattern],
        missed=np.einsum("ts,tsr->sr", counted, missed**2),
        expected=counted.T @ rates.variances(period, horizon)[leads[origins] - 1],
        errors=(y[:, *own] - level[own] * u[:, pattern, best] - drift[own] * w[:, pattern, best]).T,
        forecasts=next_y + level * (1 - next_u[:, each]),
        per_drift=per_drift[:, pattern],
    )


def left_over(squares: np.ndarray, explained: np.ndarray) -> np.ndarray:
    """A sum of squares less its explained part, but never zero."""
    return np.maximum(squares - explained, EXACT * (squares + EXACT))


def _gap_patterns(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One series for each pattern of gaps, and each series' pattern."""
    packed = np.ascontiguousarray(np.packbits(np.isnan(values), 0).T)
    return np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)[1:]


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("tsr,tsr->sr", left, right)
