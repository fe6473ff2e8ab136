"""`scores.npz`: the arrays that are needed, with `forecast.npz`, to compute any breakdown of a run's scores."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from jointcast.errors import UserError
from jointcast.scores.scorecard import Scorecard
from jointcast.store.backtest import Backtest
from jointcast.tasks.groups import Attribute, attributes_of
from jointcast.tasks.task import Task

QUANTILES = {0.05: "crps.q05", 0.5: "crps.q50", 0.9: "crps.q90", 0.95: "crps.q95"}
LEFT_OUT = ("crps.mean", *QUANTILES.values(), "crps.rank")  # in `forecast.npz` already, or needed by no score


def score_arrays(task: Task, card: Scorecard, spread: np.ndarray, seasonal_error: np.ndarray) -> dict[str, Any]:
    attributes = attributes_of(task.panel, task.problem.targets)
    arrays: dict[str, Any] = {f"card.{name}": each for name, each in card.arrays().items() if name not in LEFT_OUT}
    arrays |= {"spread": spread, "seasonal_error": seasonal_error}
    arrays |= {"groupings": list(card.groups), "groups": list(card.groups.values())}
    arrays |= {"attributes": list(attributes), "numbers": [each.numbers for each in attributes.values()]}
    return arrays | {f"values.{place}": each.values for place, each in enumerate(attributes.values())}


class StoredScores:
    def __init__(self, path: Path, backtest: Backtest) -> None:
        try:
            with np.load(path) as file:
                arrays = dict(file)
            self.units = arrays["spread"], arrays["seasonal_error"]
            self.attributes = {
                name: Attribute(arrays["numbers"][place], arrays[f"values.{place}"])
                for place, name in enumerate(arrays["attributes"].tolist())
            }
            self._groups = dict(zip(arrays["groupings"].tolist(), arrays["groups"], strict=True))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise UserError(f"{path} is damaged. Copy the run folder again.") from error
        self._card = {name.removeprefix("card."): each for name, each in arrays.items() if name.startswith("card.")}
        self._backtest = backtest

    def scorecard(self) -> Scorecard:
        backtest = self._backtest
        card = Scorecard(backtest.array("target"), self._groups)
        quantiles = {QUANTILES[level]: values for level, values in backtest.quantiles(list(QUANTILES)).items()}
        card.put(slice(None), self._card | quantiles | {"crps.mean": backtest.array("mean")})
        return card
