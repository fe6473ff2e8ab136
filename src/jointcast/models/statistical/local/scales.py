"""Box-Cox scales on which series of any size have like units."""

import numpy as np

LOWEST = 0.1  # a series is lifted so that its zeros lie at this share of its mean
HIGHEST = 4.0  # beyond so many times its largest value, the way back is a straight line


class BoxCox:
    """A power of `values[time, series]` over their mean size. A series with a negative value keeps the power one.

    Attributes:
        applies: Whether each series has the power that was asked for.
        log_slopes: The log of the transform's derivative at each value, but for the unit; zero in gaps.
    """

    def __init__(self, values: np.ndarray, power: float) -> None:
        lowest = np.nanmin(values, 0)
        self.applies, self._power = (lowest >= 0) | (power == 1), power
        self._unit = np.nanmean(np.abs(values), 0)
        self._lift = np.where(lowest > 0.01 * LOWEST * self._unit, 0, LOWEST)
        plain = values / self._unit + self._lift
        bent = np.where(lowest >= 0, plain, 1)
        self._top = HIGHEST * np.nanmax(bent, 0)
        self.values = np.where(lowest >= 0, self._bend(bent), plain - 1)
        self.log_slopes = np.nan_to_num((power - 1) * np.log(bent))

    def invert(self, values: np.ndarray) -> np.ndarray:
        """From `[step, series, level]` on this scale to the data's units."""
        plain = values + 1
        if self._power != 1:
            inside = np.minimum(values, self._bend(self._top)[:, None])
            bent = np.maximum(1 + self._power * inside, 0) ** (1 / self._power) if self._power else np.exp(inside)
            bent += (values - inside) * self._top[:, None] ** (1 - self._power)
            plain = np.where(self.applies[:, None], bent, plain)
        return (plain - self._lift[:, None]) * self._unit[:, None]

    def _bend(self, values: np.ndarray) -> np.ndarray:
        return (values**self._power - 1) / self._power if self._power else np.log(values)
