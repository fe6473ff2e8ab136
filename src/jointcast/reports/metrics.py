"""How every report reads a score: which way is better, its mean over seeds, and whether two rows differ."""

import math
import statistics
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jointcast.scores.significance import Verdict, paired_t

LEVEL = 0.05  # of every significance test
HIGHER_IS_BETTER = ("corr",)


def ideal(metric: str) -> float | None:
    """The best value of a score. None for one that should just be low."""
    return 0.9 if metric.startswith(("coverage_90", "coverage_sum_90")) else {"bias": 0.0, "corr": 1.0}.get(metric)


def is_two_sided(metric: str) -> bool:
    """Whether neither a higher nor a lower value is always the better one."""
    return metric == "p_value" or (ideal(metric) is not None and metric not in HIGHER_IS_BETTER)


def loss_of(metric: str, score: Any) -> Any:
    """The score, or its distance from the ideal, so that lower is better."""
    return score if (best := ideal(metric)) is None else abs(score - best)


def mean_and_spread(values: Iterable[float]) -> tuple[float, float]:
    """The mean and the sample standard deviation of the defined values; NaN where there are too few."""
    defined = [value for value in values if math.isfinite(value)]
    return statistics.mean(defined or [math.nan]), statistics.stdev(defined) if len(defined) > 1 else math.nan


def paired_over_seeds(first: Mapping[int, float], second: Mapping[int, float]) -> Verdict:
    """A paired t-test on the seeds that both rows have."""
    seeds = first.keys() & second.keys()
    return paired_t(np.array([first[seed] for seed in seeds]), np.array([second[seed] for seed in seeds]))
