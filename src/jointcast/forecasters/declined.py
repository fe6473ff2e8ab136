"""The place of a blend's member that cannot be built for a task."""

import numpy as np

from jointcast.errors import NotApplicableError
from jointcast.forecasters.forecaster import Forecaster
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan


class Declined(Forecaster):
    """It declines when it is fitted, so the blend drops it like any other that does, and says why just once."""

    def __init__(self, problem: Problem, reason: str) -> None:
        super().__init__(problem, context=1)
        self._reason = reason

    def fit(self, data: TrainingData, plan: Plan) -> None:
        raise NotApplicableError(self._reason)

    def sample(self, history: History, count: int, rng: np.random.Generator) -> np.ndarray:
        raise NotApplicableError(self._reason)
