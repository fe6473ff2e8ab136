"""The naive reference of a task: the seasonal ensemble or the random walk, whichever suits the data."""

from typing import Any

import numpy as np

from jointcast._internal.registry import registered
from jointcast.pipeline.forecaster import Forecaster
from jointcast.tasks.evaluation import validation_crps
from jointcast.tasks.training_data import TrainingData, spread_evenly
from jointcast.training.plan import Plan

JUDGED_SERIES = 120_000  # the most on which the reference is chosen
REFERENCES: dict[str, dict[str, Any]] = {
    "seasonal_ensemble": {"seasons": 7, "context": None},
    "random_walk": {"context": None},
}


def best_naive(data: TrainingData) -> tuple[str, Forecaster]:
    """The seasonal ensemble or the random walk, fitted: whichever does better on the last fifth of the rows.

    That span does not depend on where validation begins, so every model on a task meets the same one.
    """
    targets = np.array(data.windows.problem.targets)
    judged = data if len(targets) <= JUDGED_SERIES else data.narrowed(spread_evenly(targets, JUDGED_SERIES))
    recent = TrainingData(judged.windows, len(data.windows.values) * 4 // 5)
    origins = recent.validation_origins(int(np.clip(100_000 // (data.windows.problem.horizon * len(targets)), 1, 50)))

    def fitted(name: str, on: TrainingData) -> Forecaster:
        model = registered(name)(on.windows.problem, **REFERENCES[name])
        model.fit(on, Plan())
        return model

    best = min(REFERENCES, key=lambda name: validation_crps(fitted(name, judged), recent, origins, 21, seed=0))
    return best, fitted(best, data)
