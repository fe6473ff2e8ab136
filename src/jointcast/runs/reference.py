"""The naive model that a run is set beside."""

from typing import Any

import numpy as np

from jointcast.forecasters.build import build_forecaster
from jointcast.tasks.evaluation import evaluate, validation_crps
from jointcast.tasks.task import Task
from jointcast.tasks.training_data import TrainingData
from jointcast.training.plan import Plan

SAMPLES = 100
CANDIDATES: tuple[dict[str, Any], ...] = (
    {"name": "seasonal_ensemble", "seasons": 7, "context": None},
    {"name": "random_walk", "context": None},
)


def naive_reference(task: Task, data: TrainingData, spread: np.ndarray, seed: int) -> tuple[str, dict[str, float]]:
    """The name and test scores of the candidate that does better on the last fifth of the rows before the test.

    That span does not depend on the run's own validation, so every model on a task has the same reference.
    """
    models = {model["name"]: build_forecaster(model, task.problem) for model in CANDIDATES}
    for model in models.values():
        model.fit(data, Plan(seed=seed))
    recent = TrainingData(data.windows, len(data.windows.values) * 4 // 5)
    origins = recent.validation_origins(int(np.clip(100_000 // (task.problem.horizon * len(spread)), 1, 50)))
    name = min(models, key=lambda name: validation_crps(models[name], recent, origins, 21, seed=0))
    evaluation = evaluate(models[name], task.windows, task.split.test_origins, task.test_target(), SAMPLES, seed)
    return name, evaluation.scorecard.metrics(spread)
