"""`scores.npz`: the arrays that are needed, with `forecast.npz`, to break a run's scores down.

A run that is too large to keep each cell's losses has its scores by each attribute instead, and its sums over steps.
"""

import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jointcast.errors import UserError, require
from jointcast.scores.marginal import observed_total
from jointcast.scores.quantile_summary import QuantileSummary
from jointcast.scores.scorecard import Scorecard
from jointcast.store.backtest import KEEP_ALL, Backtest
from jointcast.tasks.groups import Attribute, attributes_of, grouping
from jointcast.tasks.task import Task

QUANTILES = {0.05: "crps.q05", 0.5: "crps.q50", 0.9: "crps.q90", 0.95: "crps.q95"}
LEFT_OUT = ("crps.mean", *QUANTILES.values(), "crps.rank")  # in `forecast.npz` already, or needed by no score
TOO_LARGE = f"The run was too large to keep the losses of each step, series and window. {KEEP_ALL}"


class StepSums(NamedTuple):
    """Arrays `[window, 1, series]` of sums over the observed steps. `size` is that of the targets."""

    observed: np.ndarray
    size: np.ndarray
    decile_pinball: np.ndarray
    absolute_error: np.ndarray

    @classmethod
    def of(cls, cells: QuantileSummary) -> "StepSums":
        target = cells.target
        terms = (~np.isnan(target), np.abs(target), cells.decile_pinball, np.abs(target - cells.q50))
        return cls(*(observed_total(each.swapaxes(1, 2))[:, None] for each in terms))


def score_arrays(task: Task, card: Scorecard, spread: np.ndarray, seasonal_error: np.ndarray) -> dict[str, Any]:
    """With each cell's losses."""
    arrays: dict[str, Any] = {f"card.{name}": each for name, each in card.arrays().items() if name not in LEFT_OUT}
    return arrays | {"spread": spread, "seasonal_error": seasonal_error} | _attribute_arrays(task, card)


def summed_arrays(task: Task, card: Scorecard, room: int, *units: np.ndarray) -> dict[str, Any]:
    """Without each cell's losses. The sums over steps, and each attribute's scores, are there if `room` is left."""
    attributes, arrays = attributes_of(task.panel, task.problem.targets), _attribute_arrays(task, card)
    if (size := len(StepSums._fields) * card.cells.target[:, 0].nbytes) <= room:
        arrays["step_sums"], room = np.stack(StepSums.of(card.cells)), room - size
    keys = list(dict.fromkeys([*card.groups, *attributes]))
    for place, key in enumerate(keys):
        scores = card.by_group(grouping(attributes, key).numbers, (), *units)
        if (size := sum(each.nbytes for each in scores.values())) <= room:
            arrays |= {f"by.{place}.{name}": each for name, each in scores.items()}
            room -= size
    return arrays | {"keys": keys}


def _attribute_arrays(task: Task, card: Scorecard) -> dict[str, Any]:
    attributes = attributes_of(task.panel, task.problem.targets)
    arrays: dict[str, Any] = {"groupings": list(card.groups), "groups": list(card.groups.values())}
    arrays |= {"attributes": list(attributes), "numbers": [each.numbers for each in attributes.values()]}
    return arrays | {f"values.{place}": each.values for place, each in enumerate(attributes.values())}


class StoredScores:
    """`has_cells` says whether it has each cell's losses, and so a `scorecard`."""

    def __init__(self, path: Path, backtest: Backtest) -> None:
        try:
            with np.load(path) as file:
                arrays = dict(file)
            self.attributes = {
                name: Attribute(arrays["numbers"][place], arrays[f"values.{place}"])
                for place, name in enumerate(arrays["attributes"].tolist())
            }
            self._groups = dict(zip(arrays["groupings"].tolist(), arrays["groups"], strict=True))
            self.has_cells = "keys" not in arrays
            self.units = (arrays["spread"], arrays["seasonal_error"]) if self.has_cells else ()
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise UserError(f"{path} is damaged. Copy the run folder again.") from error
        self._arrays, self._backtest = arrays, backtest

    def scorecard(self) -> Scorecard:
        require(self.has_cells, TOO_LARGE)
        backtest = self._backtest
        card = Scorecard(backtest.array("target"), self._groups)
        quantiles = {QUANTILES[level]: values for level, values in backtest.quantiles(list(QUANTILES)).items()}
        card.put(slice(None), self._under("card.") | quantiles | {"crps.mean": backtest.array("mean")})
        return card

    def step_sums(self) -> StepSums:
        stored = self._arrays.get("step_sums")
        return StepSums.of(self.scorecard().cells) if stored is None else StepSums(*stored)

    def by(self, key: str) -> dict[str, np.ndarray]:
        """The scores of each group of one attribute, as a run without cells has stored them. Else empty."""
        keys = [] if self.has_cells else self._arrays["keys"].tolist()
        return self._under(f"by.{keys.index(key)}.") if key in keys else {}

    def _under(self, prefix: str) -> dict[str, np.ndarray]:
        return {name.removeprefix(prefix): each for name, each in self._arrays.items() if name.startswith(prefix)}
