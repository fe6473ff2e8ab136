"""A model that is no network, a dataset and a metric."""

import numpy as np
import pandas as pd

from jointcast import Forecaster, History, Problem, register, register_dataset, register_metric


@register("recent_mean")
class RecentMean(Forecaster):
    """Normal noise about each series' recent mean."""

    learned = ("mean", "deviation")

    def __init__(self, problem: Problem, *, context: int = 14) -> None:
        super().__init__(problem, context)

    def fit(self, data, plan) -> None:
        self.mean, self.deviation = (moment[list(self.problem.targets)] for moment in data.moments)

    def sample(self, history: History, count: int, rng: np.random.Generator) -> np.ndarray:
        past = history.past_targets()  # [batch, past, target], NaN where missing
        level = np.where(np.isnan(past), self.mean, past).mean(1)
        noise = rng.standard_normal((len(past), count, self.problem.horizon, len(self.mean)))
        return level[:, None, None] + self.deviation * noise


@register_dataset("shops")
def shops(*, days: int = 400, count: int = 3) -> pd.DataFrame:
    """Made-up daily sales with a weekly cycle. A real one would query a database here."""
    times = pd.date_range("2024-01-01", periods=days, freq="D")
    rates = np.outer(1 + times.dayofweek / 3, 10 * np.arange(1, count + 1))
    return pd.DataFrame(np.random.default_rng(0).poisson(rates), times, [f"shop_{each}" for each in range(count)])


@register_metric("shortfall")
def shortfall(samples: np.ndarray, target: np.ndarray) -> float:
    """The mean demand that is missed when the 90% quantile is stocked."""
    return np.nanmean(np.maximum(target - np.quantile(samples, 0.9, axis=1), 0))
