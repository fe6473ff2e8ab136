"""Taking the covariates' effects out of the series. See docs/models/regression.md."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, Self

import numpy as np

from jointcast.pipeline.forecaster import State
from jointcast.pipeline.transforms.base import Inverse, Transform
from jointcast.pipeline.transforms.regression.effects import Effects
from jointcast.pipeline.transforms.regression.estimation import carried_over, estimated
from jointcast.pipeline.transforms.regression.terms import terms_of
from jointcast.tasks.covariates import ROLES
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History


class CovariateRegression(Transform):
    """The model sees each series as it would have been at its usual covariates. The inverse adds the planned ones."""

    setting = "regression"
    reads = ROLES

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._terms = terms_of(problem)

    @classmethod
    def of(cls, problem: Problem, settings: Mapping[str, Any]) -> Self | None:
        return cls(problem) if problem.features("known", "past") else None

    def precede(self, later: Sequence[Transform], context: int) -> int:
        return context + max(term.lag for term in self._terms)

    def fit_transform(self, data: TrainingData) -> TrainingData:
        self.effects = estimated(data)
        return self.effects.removed_from(data)

    def for_series(self, mapping: SeriesMapping) -> tuple[Self, TrainingData]:
        other = self._copy_for(mapping)
        other.effects = carried_over(self.effects, mapping)
        return other, other.effects.removed_from(mapping.data)

    def apply(self, history: History, rng: np.random.Generator) -> tuple[History, Inverse]:
        past, planned = history.past_covariates, history.future_covariates
        unknown = [(0, 0)] * 3 + [(0, past.shape[-1] - planned.shape[-1])]
        covariates = np.concatenate([past, np.pad(planned, unknown, constant_values=np.nan)], axis=1)
        effect = self.effects.at(self._terms, list(np.moveaxis(covariates, -1, 0)))
        before, ahead = np.split(effect, [past.shape[1]], axis=1)

        def inverse(samples: np.ndarray, block: slice) -> np.ndarray:
            return self.effects.restored(samples, ahead[:, None, :, history.targets[block]])

        values = self.effects.removed(history.past_values, before) * history.past_observed
        return history._replace(past_values=values), inverse

    def state(self) -> State:
        return asdict(self.effects)

    def load_state(self, state: State) -> None:
        self.effects = Effects(**state)
