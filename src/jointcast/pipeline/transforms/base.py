"""The interface of a transform: it takes something out of the data, and its inverse puts that into the forecast."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from jointcast.data.panel import Panel
from jointcast.pipeline.forecaster import Stateful
from jointcast.tasks.covariates import Role
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History

# From the samples `[batch, sample, step, target]` of a block of targets to those in the transform's input units.
Inverse = Callable[[np.ndarray, slice], np.ndarray]

# By an effect's name, what it adds to the mean forecast `[batch, step, target]`.
Shares = dict[str, np.ndarray]


class Transform(Stateful, ABC):
    """A change of the data that the model learns from and forecasts from. `build.TRANSFORMS` lists them all.

    Attributes:
        setting: The key under `model` that turns it on.
        revision: Raised whenever the same settings give other results, so that old fits are not reused.
        reads: The roles of the covariates that it reads.
        uses_known: Whether it reads `future_known`.
        outermost: Whether it also goes around shards, and around the paths that a new series borrows from others.
        shareable: Whether it is the same whichever model follows, so that a blend's members can share one.
    """

    setting: ClassVar[str]
    revision: ClassVar[int] = 0
    reads: tuple[Role, ...] = ()
    uses_known: bool = False
    outermost: ClassVar[bool] = False
    shareable: ClassVar[bool] = True

    @classmethod
    def of(cls, problem: Problem, settings: Mapping[str, Any]) -> Self | None:
        """The transform for the `model` node of a config, or None if it has nothing to do in this problem."""
        return cls(problem)

    @abstractmethod
    def fit_transform(self, data: TrainingData) -> TrainingData:
        """Learn from the data, and return it transformed."""

    @abstractmethod
    def apply(self, history: History, rng: np.random.Generator) -> tuple[History, Inverse]:
        """The transformed history, and the inverse for forecasts from it. `rng` is the model's: spawn from it."""

    @abstractmethod
    def for_series(self, mapping: SeriesMapping) -> tuple[Self, TrainingData]:
        """A fitted copy for other series, and their data transformed."""

    def refit_transform(self, data: TrainingData) -> TrainingData:
        """Like `fit_transform`, for a model that continues from what it has learned."""
        return self.fit_transform(data)

    def precede(self, later: Sequence["Transform"], context: int) -> int:
        """Given the transforms that follow and the steps of history that they need, the steps that this one needs."""
        return context

    def explain(self, history: History, before: np.ndarray, inner: Shares) -> Shares | None:
        """The `inner` shares and its own, given the mean forecast `before` its inverse.

        By default it has one share, under its name in the pipeline: all that the inverse adds.
        """
        return None

    def require_possible(self, panel: Panel, targets: np.ndarray) -> None:
        """Refuse a plan, which is the panel's last `horizon` rows, that cannot be meant for this mask of series."""

    def recent_events(self, history: History) -> dict[int, str]:
        """What the user should be told of one window's past, by the target's number."""
        return {}

    @property
    def relevels(self) -> np.ndarray | bool:
        """Whether it brings each target to a fixed level, wherever the series goes."""
        return False

    @property
    def is_negligible(self) -> bool:
        """Whether the model's errors are nearly the same without it, so that a surrogate can skip it."""
        return False


def is_plain(problem: Problem, settings: Mapping[str, Any]) -> bool:
    """Whether every series is a target, and the effects of any inputs are taken out."""
    explained = settings.get("regression") or not problem.features("known", "past")
    return len(problem.targets) == problem.series and bool(explained)
