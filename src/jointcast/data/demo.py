"""A generated panel whose best possible forecast is known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jointcast._internal.memory import require_memory
from jointcast.data.panel import Panel, position_names
from jointcast.errors import require

PERSISTENCE = 0.7
CORRELATION = 0.5
NOISE = 0.08
MAX_STEPS = 2_000_000  # pandas counts hours only up to the year 2262


@dataclass(frozen=True)
class DemoProcess:
    """Hourly series `y = level * (seasons + NOISE * e)`.

    `seasons` is a daily shape that weakens at the weekend. `e` is a stationary AR(1) process of unit variance
    whose shocks have the same correlation between every two series.
    """

    series: int = 8
    steps: int = 4032
    seed: int = 0

    def __post_init__(self) -> None:
        require(self.series >= 1 and self.steps >= 1, "dataset.series and dataset.steps must be at least 1.")
        require(self.steps <= MAX_STEPS, f"dataset.steps={self.steps} is too many: the demo has at most {MAX_STEPS:,}.")
        size, cure = (
            f"A demo of {self.series:,} series and {self.steps:,} steps",
            "Lower dataset.series or dataset.steps.",
        )
        require_memory(self.series * (12 * self.steps + 200), size, cure)

    def panel(self) -> Panel:
        rng = np.random.default_rng([self.seed, 1])
        values = np.empty((self.steps, self.series))
        noise = self._shocks(rng, ())
        for row in range(self.steps):
            noise = self._advance(noise, rng)
            values[row] = self._mean(row) + NOISE * self._traits[0] * noise
        return Panel(
            values, position_names(self.series), pd.date_range("2024-01-01", periods=self.steps, freq="h"), "h"
        )

    def best_samples(self, origin: int, last: np.ndarray, horizon: int, count: int) -> np.ndarray:
        """Paths `[sample, step, series]` from the true law, given the values `last` of the row before `origin`."""
        rng = np.random.default_rng([self.seed, 2, origin])
        spread = NOISE * self._traits[0]
        noise = np.tile((last - self._mean(origin - 1)) / spread, (count, 1))
        paths = np.empty((count, horizon, self.series))
        for step in range(horizon):
            noise = self._advance(noise, rng)
            paths[:, step] = self._mean(origin + step) + spread * noise
        return paths

    @cached_property
    def _traits(self) -> np.ndarray:
        """Rows: each series' level, daily amplitude, hour of peak and weekend dip."""
        low, high = [10, 0.2, 10, 0.1], [100, 0.4, 18, 0.3]
        return np.random.default_rng([self.seed, 0]).uniform(low, high, (self.series, 4)).T

    def _mean(self, row: int) -> np.ndarray:
        level, amplitude, peak, dip = self._traits
        angle = 2 * np.pi * (row - peak) / 24
        weekend = row // 24 % 7 >= 5
        return level * (1 + amplitude * (np.cos(angle) + 0.3 * np.cos(2 * angle))) * (1 - dip * weekend)

    def _advance(self, noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return PERSISTENCE * noise + np.sqrt(1 - PERSISTENCE**2) * self._shocks(rng, noise.shape[:-1])

    def _shocks(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        common, own = rng.standard_normal((*shape, 1)), rng.standard_normal((*shape, self.series))
        return np.sqrt(CORRELATION) * common + np.sqrt(1 - CORRELATION) * own
