"""A regression on the covariates, whose errors another forecaster forecasts. See docs/models/regression.md."""

import copy
from dataclasses import asdict, replace
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from jointcast._internal.diagnostic import Diagnostic
from jointcast.forecasters.forecaster import Forecaster, State, Wrapper, nested, unnested
from jointcast.forecasters.postprocess.clipping import floor
from jointcast.forecasters.regression.effects import Effects
from jointcast.forecasters.regression.estimation import carried_over, estimated
from jointcast.forecasters.regression.terms import terms_of
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.covariates import ROLES
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Plan

_estimates: WeakKeyDictionary[TrainingData, Effects] = WeakKeyDictionary()  # so that a blend's members share one


class Adjusted(Wrapper):
    """The model sees the series as they would have been at their usual covariates, and forecasts them so.

    Args:
        clip: Keep a series that was never negative at or above zero.
    """

    learned = ("never_negative",)

    def __init__(self, model: Forecaster, clip: bool) -> None:
        super().__init__(model)
        self._terms, self._clip, self.reads = terms_of(self.problem), clip, ROLES
        self.context += max(term.lag for term in self._terms)

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self.model.fit(self._learned_from(data), plan)

    def refit(self, data: TrainingData, plan: Plan) -> None:
        self.model.refit(self._learned_from(data), plan)

    def for_series(self, mapping: SeriesMapping) -> Self:
        effects = carried_over(self.effects, mapping)
        other = super().for_series(replace(mapping, data=effects.removed_from(mapping.data)))
        other.effects = effects
        other.never_negative = mapping.per_series(self.never_negative, mapping.data.never_negative)
        return other

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        (adjusted, ahead), lowest = self._adjusted(history), floor(history, self.never_negative & self._clip)
        for block, samples in self.model.blocks(adjusted, count, rng):
            samples = self.effects.restored(samples, ahead[:, None, :, history.targets[block]])
            yield block, np.maximum(samples, lowest[..., block], out=samples)

    def window_bytes(self, count: int) -> int:
        return self.model.window_bytes(count) + 8 * count * self.problem.horizon

    def surrogate(self) -> Forecaster | None:
        if (model := self.model.surrogate()) is None:
            return None
        cheap = copy.copy(self)
        cheap.model = model
        return cheap

    def state(self) -> State:
        return super().state() | nested("effects", asdict(self.effects))

    def load_state(self, state: State) -> None:
        super().load_state(state)
        self.effects = Effects(**unnested("effects", state))

    def diagnostics(self, history: History) -> list[Diagnostic]:
        return self.model.diagnostics(self._adjusted(history)[0])

    def _learned_from(self, data: TrainingData) -> TrainingData:
        """Estimate the effects, and return the data without them."""
        if data not in _estimates:
            _estimates[data] = estimated(data)
        self.effects, self.never_negative = _estimates[data], data.never_negative
        return self.effects.removed_from(data)

    def _adjusted(self, history: History) -> tuple[History, np.ndarray]:
        """The model's history, and the effects `[batch, step, series]` over the horizon."""
        past, planned = history.past_covariates, history.future_covariates
        unknown = [(0, 0)] * 3 + [(0, past.shape[-1] - planned.shape[-1])]
        covariates = np.concatenate([past, np.pad(planned, unknown, constant_values=np.nan)], axis=1)
        effect = self.effects.at(self._terms, list(np.moveaxis(covariates, -1, 0)))
        before, ahead = np.split(effect, [past.shape[1]], axis=1)
        values = self.effects.removed(history.past_values, before) * history.past_observed
        return history._replace(past_values=values).latest(self.model.context), ahead
