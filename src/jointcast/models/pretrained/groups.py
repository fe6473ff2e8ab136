"""Which series of a window Chronos-2 sees together, and the inputs that its library takes for them.

Within a group the model attends to every row alike, and cannot tell whose covariate a row is. So series with the
same covariates form a group of their own, a family, in which each covariate is given once.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jointcast.tasks.covariates import Feature
from jointcast.tasks.problem import Problem
from jointcast.tasks.windows import History

GROUP_ROWS = 100  # as in its authors' leaderboard entries
SERIES_PER_PASS = 32
OPEN_FAMILIES = 8  # a series is compared with so many: a table lists related series near each other


class Family(NamedTuple):
    members: list[int]  # places among the window's targets
    past: np.ndarray  # [past, feature]
    future: np.ndarray  # [step, known feature]


@dataclass(frozen=True, eq=False)
class StandardisedWindow:
    """One window of a history, standardised.

    Attributes:
        targets: `[past, target]`, NaN where missing.
        columns: Each target's place among the history's series.
        features: The covariates to give, which are the first of the history's.
        known_series: The whole series to give as known covariates.
    """

    history: History
    number: int
    targets: np.ndarray
    columns: np.ndarray
    features: tuple[Feature, ...]
    known_series: tuple[int, ...]

    def passes(self, places: np.ndarray, together: bool) -> Iterator[list[Family]]:
        """The targets at `places`, in runs that go through the model at once."""
        singles = []
        for family in self._families(places) if together else map(self._alone, places):
            if len(family.members) == 1:
                singles.append(family)
            else:
                yield from ([family._replace(members=part)] for part in _split(family.members, GROUP_ROWS))
        rows = 1 + len(self.features) + len(self.known_series)
        yield from _split(singles, math.ceil(GROUP_ROWS / rows) if together else SERIES_PER_PASS)

    def input(self, family: Family) -> dict[str, Any]:
        """Without the leading steps at which nothing was observed: the model masks them, but they cost as much."""
        past, future = _named(family.past, self.features), _named(family.future, self.features)
        for place, column in enumerate(self.known_series):
            past[f"series_{place}"], future[f"series_{place}"] = self._known(place, column)
        target = self.targets[:, family.members]
        others = [past[f"series_{place}"] for place in range(len(self.known_series))]
        first = np.isnan(np.column_stack([target, family.past, *others])).all(1).argmin()
        past = {name: values[first:] for name, values in past.items()}
        return {"target": target[first:].T, "past_covariates": past, "future_covariates": future}

    def _alone(self, place: int) -> Family:
        cell, count = (self.number, slice(None), self.columns[place]), len(self.features)
        covariates = self.history.past_covariates, self.history.future_covariates
        return Family([int(place)], *(each[cell][:, :count] for each in covariates))

    def _families(self, places: np.ndarray) -> list[Family]:
        """A member may lack some of the family's past, as one does that began later."""
        families: list[Family] = []
        for own in map(self._alone, places):
            for at in reversed(range(len(families))[-OPEN_FAMILIES:]):
                if _agree(families[at], own):
                    families[at].members.extend(own.members)
                    families[at] = families[at]._replace(past=np.fmax(families[at].past, own.past))
                    break
            else:
                families.append(own)
        return families

    def _known(self, place: int, column: int) -> tuple[np.ndarray, np.ndarray]:
        history, number = self.history, self.number
        observed = history.past_observed[number, :, column]
        past = np.where(observed, history.past_values[number, :, column], np.nan)
        future = history.future_known[number, :, place]
        future = np.where(history.future_known_observed[number, :, place], future, np.nan)
        centre, spread = (past[observed].mean(), past[observed].std() or 1.0) if observed.any() else (0.0, 1.0)
        return (past - centre) / spread, (future - centre) / spread


def rows_of(problem: Problem) -> int:
    """The most that a window has: each target with its own covariates."""
    return len(problem.targets) * (1 + len(problem.features("known", "past")))


def _agree(first: Family, second: Family) -> bool:
    if not np.array_equal(first.future, second.future, equal_nan=True):
        return False
    differences = np.abs(first.past - second.past)
    return not differences.size or bool(np.fmax.reduce(differences, axis=None) == 0)


def _named(values: np.ndarray, features: tuple[Feature, ...]) -> dict[str, np.ndarray]:
    """Categories go as text, which the library encodes."""
    return {
        str(number): each.astype(str) if feature.categories else (each - feature.mean) / feature.deviation
        for number, (each, feature) in enumerate(zip(values.T, features, strict=False))
    }


def _split(items: list[Any], most: int) -> list[list[Any]]:
    """In as few runs as may be, of like length."""
    runs = math.ceil(len(items) / most)
    return [items[len(items) * run // runs : len(items) * (run + 1) // runs] for run in range(runs)]
