"""Transforms, one model, and postprocessing.

history -> transforms -> model -> calibration, clipping, residual paths -> inverses -> bounds, coupling -> samples
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Protocol, runtime_checkable

import numpy as np

from jointcast._internal.diagnostic import Diagnostic
from jointcast.data.panel import Panel
from jointcast.nn.quantiles import QUANTILE_SAMPLES, strata
from jointcast.pipeline.forecaster import Forecaster, State, Stateful, Wrapper, nested, unnested
from jointcast.pipeline.postprocess.base import Adjustment, Postprocess
from jointcast.pipeline.transforms.base import Inverse, Shares, Transform
from jointcast.scores.scorecard import Blocks
from jointcast.tasks.covariates import ROLES
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History, Windows
from jointcast.training.plan import Plan

MEDIAN_LEVEL = strata(QUANTILE_SAMPLES)[QUANTILE_SAMPLES // 2]  # the level of the median of so many samples


@runtime_checkable
class Explains(Protocol):
    def explain(self, history: History) -> Shares: ...


@runtime_checkable
class Weighted(Protocol):
    """A weighted mean of pipelines, as the blend is."""

    members: dict[str, "Pipeline"]

    @property
    def target_weights(self) -> np.ndarray: ...


class Pipeline(Wrapper):
    """Both the transforms and the postprocessing are in the order in which they act, and are saved by their names."""

    def __init__(
        self, transforms: Mapping[str, Transform], model: Forecaster, postprocess: Mapping[str, Postprocess]
    ) -> None:
        super().__init__(model)
        self.transforms, self.postprocess = dict(transforms), dict(postprocess)

        self._contexts: list[int] = []  # the steps of history that each transform hands on
        later: list[Transform] = []
        for transform in reversed(self.transforms.values()):
            self._contexts.insert(0, self.context)
            self.context = transform.precede(later, self.context)
            later = [transform, *later]
        read = {role for transform in later for role in transform.reads}
        self.reads = tuple(role for role in ROLES if role in read or role in model.reads)
        self.uses_known |= any(transform.uses_known for transform in later)

        for step in self.postprocess.values():
            self.replays_errors |= step.replays_errors
            self.least_history = max(self.least_history, step.least_history)
            self.most_series = min(self.most_series, step.most_series)

    def followed_by(self, steps: Mapping[str, Postprocess]) -> "Pipeline":
        """A pipeline of the same parts, with more steps at its end."""
        return Pipeline(self.transforms, self.model, {**self.postprocess, **steps})

    def fit(self, data: TrainingData, plan: Plan) -> None:
        self.fit_transformed(data, self.fit_transforms(data), plan)

    def fit_transforms(self, data: TrainingData) -> TrainingData:
        for transform in self.transforms.values():
            data = transform.fit_transform(data)
        return data

    def fit_transformed(self, data: TrainingData, transformed: TrainingData, plan: Plan) -> None:
        """Fit the model and the postprocessing, given what `fit_transforms` made of the data."""
        self._train(self.model.fit, transformed, plan)
        for step in self.postprocess.values():
            step.observe(transformed if step.before_inverses else data)
        for step in self.postprocess.values():
            step.fit(self._source_of(step), transformed if step.before_inverses else data, plan.seed)

    def refit(self, data: TrainingData, plan: Plan) -> None:
        self.refit_transformed(data, self.refit_transforms(data), plan)

    def refit_transforms(self, data: TrainingData) -> TrainingData:
        for transform in self.transforms.values():
            data = transform.refit_transform(data)
        return data

    def refit_transformed(self, data: TrainingData, transformed: TrainingData, plan: Plan) -> None:
        self._train(self.model.refit, transformed, plan)
        for step in self.postprocess.values():
            step.refit(self._source_of(step), transformed if step.before_inverses else data, plan.seed)

    def for_series(self, mapping: SeriesMapping) -> "Pipeline":
        transforms, transformed = {}, mapping
        for name, transform in self.transforms.items():
            transforms[name], data = transform.for_series(transformed)
            transformed = SeriesMapping(mapping.fitted, mapping.columns, data)
        other = Pipeline(transforms, self.model.for_series(transformed), self.postprocess)
        other.least_history = max(other.least_history, self.least_history)
        for name, step in self.postprocess.items():
            own = transformed if step.before_inverses else mapping
            other.postprocess[name] = step.for_series(other._source_of(step), own)
        return other

    def blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        last = _adjustments(self._steps(before_inverses=False), history, count, rng)
        histories, inverses = self._transformed(history, rng)
        history = histories[-1]
        del histories  # each may be a copy of a very wide panel
        blocks = self._model_blocks(history, count, rng)
        first = _adjustments(self._steps(before_inverses=True), history, count, rng)
        for block, samples in blocks:
            for adjust in (*first, *reversed(inverses), *last):
                samples = adjust(samples, block)
            yield block, samples

    def marginals(self, history: History, levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A model's own quantiles cost less than samples. An inverse needs whole paths, though."""
        if self.transforms or not self.model.gives_quantiles:
            return super().marginals(history, levels, rng)
        quantiles = np.moveaxis(self.model.marginals(history, np.append(levels, MEDIAN_LEVEL), rng), -1, 1)
        for step in self.postprocess.values():
            quantiles = step.adjust_quantiles(quantiles, history)
        return np.moveaxis(quantiles[:, :-1], 1, -1)

    def explain(self, history: History) -> Shares:
        """What each effect adds to the mean forecast `[batch, step, target]`, in the data's units, by its name.

        The forecast less their sum is the baseline. Effects that add nothing are left out. Where the effects of two
        transforms multiply, the outer one's share includes their product.
        """
        rng = np.random.default_rng(0)
        (*histories, history), inverses = self._transformed(history.latest(self.context), rng)
        shares = shares_of(self.model, history)
        if not self.transforms:
            return shares

        means = np.empty((1 + len(inverses), len(history.past_values), self.problem.horizon, len(history.targets)))
        first = _adjustments(self._steps(before_inverses=True), history, QUANTILE_SAMPLES, rng)
        for block, samples in self._model_blocks(history, QUANTILE_SAMPLES, rng):
            for adjust in first:
                samples = adjust(samples, block)
            means[0, ..., block] = samples.mean(1)
            for mean, inverse in zip(means[1:], reversed(inverses), strict=True):
                samples = inverse(samples, block)
                mean[..., block] = samples.mean(1)

        stages = zip(reversed(self.transforms.items()), reversed(histories), means[:-1], means[1:], strict=True)
        for (name, transform), seen, before, after in stages:
            own = transform.explain(seen, before, shares)
            shares = shares | {name: after - before} if own is None else own
        return {name: share for name, share in shares.items() if (np.abs(share) > 1e-9 * np.abs(means[-1])).any()}

    def require_possible(self, panel: Panel, targets: np.ndarray) -> None:
        """Refuse a plan, which is the panel's last `horizon` rows, that cannot be meant for this mask of series."""
        for transform in self.transforms.values():
            transform.require_possible(panel, targets)

    def surrogate(self) -> "Pipeline | None":
        model = self.model.surrogate()
        if model is None:
            return None
        transforms = {name: each for name, each in self.transforms.items() if not each.is_negligible}
        # The steps before the inverses were fitted to this model's output, and suit no other's.
        steps = self._steps(before_inverses=True) if model is self.model else {}
        steps |= self._steps(before_inverses=False) if transforms else {}
        return Pipeline(transforms, model, steps)

    def recent_events(self, windows: Windows, origin: int) -> dict[int, str]:
        if not self.transforms:
            return {}
        histories, _ = self._transformed(windows.history(np.array([origin]), self.context), np.random.default_rng(0))
        events: dict[int, str] = {}
        for transform, history in zip(self.transforms.values(), histories, strict=False):
            events |= transform.recent_events(history)
            history = history if transform.is_negligible else transform.apply(history, np.random.default_rng(0))[0]
        return events

    def out_of_scale(self, history: History) -> np.ndarray:
        return self.model.out_of_scale(self._transformed(history, np.random.default_rng(0))[0][-1])

    def diagnostics(self, history: History) -> list[Diagnostic]:
        return self.model.diagnostics(self._transformed(history, np.random.default_rng(0))[0][-1])

    def window_bytes(self, count: int) -> int:
        steps = sum(step.window_bytes(count) for step in self.postprocess.values())
        return steps + self.model.window_bytes(1 if self.model.point else count)

    def state(self) -> State:
        state = super().state()
        for name, part in self._parts().items():
            state |= nested(name, part.state())
        return state

    def load_state(self, state: State) -> None:
        super().load_state(state)
        for name, part in self._parts().items():
            part.load_state(unnested(name, state))

    def _parts(self) -> dict[str, Stateful]:
        return {**self.transforms, **self.postprocess}

    def _steps(self, before_inverses: bool) -> dict[str, Postprocess]:
        return {name: step for name, step in self.postprocess.items() if step.before_inverses == before_inverses}

    def _source_of(self, step: Postprocess) -> "Pipeline":
        """This pipeline without the step, in the units that the step works in."""
        steps = self._steps(before_inverses=True) if step.before_inverses else self.postprocess
        others = {name: each for name, each in steps.items() if each is not step}
        return Pipeline({} if step.before_inverses else self.transforms, self.model, others)

    def _train(self, train: Callable[[TrainingData, Plan], None], data: TrainingData, plan: Plan) -> None:
        if plan.trained is None:
            train(data, plan)
        else:
            self.model.load_state(plan.trained)
            self.model.to(plan.hardware.device)

    def _transformed(self, history: History, rng: np.random.Generator) -> tuple[list[History], list[Inverse]]:
        """The history that each transform sees and then the model's, and the transforms' inverses."""
        histories, inverses = [history], []
        for transform, context in zip(self.transforms.values(), self._contexts, strict=True):
            history, inverse = transform.apply(histories[-1], rng)
            histories.append(history.latest(context))
            inverses.append(inverse)
        return histories, inverses

    def _model_blocks(self, history: History, count: int, rng: np.random.Generator) -> Blocks:
        """A point model gives its one path, in blocks small enough for the samples that are made of it."""
        if not self.model.point:
            return self.model.blocks(history, count, rng)
        path = self.model.sample(history, 1, rng)
        return ((block, path[..., block]) for block in self._target_blocks(history, count))


def shares_of(model: Forecaster, history: History) -> Shares:
    """`Pipeline.explain` for any forecaster: the shares of the transforms inside it."""
    if not isinstance(model, Weighted):
        return model.explain(history) if isinstance(model, Explains) else {}
    shares: Shares = {}
    for weights, member in zip(model.target_weights, model.members.values(), strict=True):
        for name, share in member.explain(history).items() if weights.any() else ():
            shares[name] = shares.get(name, 0) + weights * share
    return shares


def _adjustments(
    steps: Mapping[str, Postprocess], history: History, count: int, rng: np.random.Generator
) -> Iterable[Adjustment]:
    return [step.adjustment(history, count, rng) for step in steps.values()]
