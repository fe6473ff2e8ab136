"""Mapping the series that a model was fitted on to those that it is to forecast."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData


@dataclass(frozen=True, eq=False)
class SeriesMapping:
    """Some of the fitted series, in any order, and any that are new. The known series must all be there.

    Attributes:
        fitted: The problem that the model was fitted on.
        columns: For each series, its column in that problem, or -1 for a new one.
        data: The series up to the origin. Its problem is the fitted one but for `series`, `targets` and `known`.
    """

    fitted: Problem
    columns: np.ndarray
    data: TrainingData

    @property
    def problem(self) -> Problem:
        return self.data.windows.problem

    @cached_property
    def targets(self) -> np.ndarray:
        return np.array(self.problem.targets)

    @cached_property
    def new(self) -> np.ndarray:
        """Whether each target is new."""
        return self.columns[self.targets] < 0

    @cached_property
    def peers(self) -> np.ndarray:
        """For each target, its place among the fitted targets. A new one takes the nearest in level and spread."""
        place = np.zeros(self.fitted.series, dtype=int)
        place[list(self.fitted.targets)] = np.arange(len(self.fitted.targets))
        peers, varies = place[self.columns[self.targets]], self.data.varies[self.targets]
        peers[self.new] = np.arange(self.new.sum()) % len(self.fitted.targets)
        old, new = ~self.new & varies, self.new & varies
        if old.any() and new.any():
            from scipy.spatial import KDTree  # slow to import, and most forecasts need none

            mean, deviation = (moment[self.targets] for moment in self.data.moments)
            traits = np.column_stack([np.arcsinh(mean / deviation), np.log(deviation)])
            peers[new] = peers[old][KDTree(traits[old]).query(traits[new])[1]]
        return peers

    def per_series(self, learned: np.ndarray, fresh: np.ndarray) -> np.ndarray:
        """`learned[..., fitted series]` for these series. The new ones take their part of `fresh[..., series]`."""
        return np.where(self.columns < 0, fresh, learned[..., self.columns])

    def per_target(self, learned: np.ndarray, fresh: np.ndarray | None = None) -> np.ndarray:
        """`learned[..., fitted target]` for these targets. Without `fresh`, a new one takes its peer's."""
        taken = learned[..., self.peers]
        return taken if fresh is None else np.where(self.new, fresh, taken)
