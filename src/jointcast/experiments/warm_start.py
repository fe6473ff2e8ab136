"""`init=RUN`: the weights that a network starts from."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from torch import Tensor

from jointcast._internal.layout import CHECKPOINT
from jointcast._internal.secrets import leaves
from jointcast.config.compose import Config
from jointcast.errors import UserError, require
from jointcast.pipeline.network import NetworkForecaster
from jointcast.pipeline.pipeline import Pipeline
from jointcast.store.checkpoint import load_fit, load_recent
from jointcast.store.folder import RunFolder
from jointcast.tasks.task import Task


@dataclass(frozen=True)
class WarmStart:
    """The state of a run's network. It reads standardised series, and so meets other data on that data's own scale."""

    state: dict[str, Tensor]

    @classmethod
    def of(cls, config: Config, forecaster: Pipeline, task: Task) -> "WarmStart":
        folder, given = RunFolder(Path(config["init"]).expanduser()), f"init={config['init']}"
        require(folder.finished, f"{given} is not the folder of a finished run.")
        fit, ours = load_fit(folder.path / CHECKPOINT, leaves(config["model"], "model")), forecaster.model
        theirs, label = fit.forecaster.model, fit.model["label"]
        require(isinstance(theirs, NetworkForecaster), f"{given} is a run of {label}, which is not one network.")
        same = isinstance(ours, NetworkForecaster) and fit.model["name"] == config["model"]["name"]
        require(same, f"{given} is a run of {label}. Add model={label}.")
        assert isinstance(theirs, NetworkForecaster) and isinstance(ours, NetworkForecaster)

        state, wanted = theirs.network.state_dict(), ours.network.state_dict()
        shapes = [{name: each.shape for name, each in own.items()} for own in (state, wanted)]
        misfits = sorted(name for name in state | wanted if shapes[0].get(name) != shapes[1].get(name))
        if misfits:
            changed = [f"model.{key}={value}" for key, value in fit.model.items() if config["model"].get(key) != value]
            sizes = (
                f"{theirs.problem.series} series, a horizon of {theirs.problem.horizon} and steps of {fit.recent.freq}"
            )
            cure = f"Give {' '.join(changed)}" if changed else f"It was built for {sizes}"
            raise UserError(f"The weights of {given} do not fit this network, first at {misfits[0]}. {cure}.")
        names = fit.recent.names, tuple(map(str, task.panel.names))
        shuffled = ours.network.joint and names[0] != names[1] and set(names[0]) == set(names[1])
        require(not shuffled, f"{given} has the same series in another order, and {label} goes by their places.")
        _require_test_unseen(folder, task, given)
        return cls(state)

    @property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for name, tensor in self.state.items():
            digest.update(name.encode() + tensor.numpy().tobytes())
        return digest.hexdigest()


def _require_test_unseen(folder: RunFolder, task: Task, given: str) -> None:
    """The stored end of the run's data shows whether this data is the same, and how their rows line up."""
    learned_until = folder.record()["split"]["validation_end"]
    shift = _rows_before(folder, task)
    require(
        shift is None or not len(task.split.test_origins) or learned_until + shift <= task.split.test_origins[0],
        f"{given} has learned from rows that are test windows here, so the scores would be too good. "
        "Use fewer task.windows, or a run on earlier data.",
    )


def _rows_before(folder: RunFolder, task: Task) -> int | None:
    """The row of this data at which the run's data begins. None if they have no series in common."""
    (recent, first_row), panel = load_recent(folder.path / CHECKPOINT), task.panel
    if folder.record()["data"]["fingerprint"] == panel.fingerprint:
        return 0
    if recent.times is None or panel.times is None or recent.freq != panel.freq or recent.times.tz != panel.times.tz:
        return None
    rows, places = panel.times.get_indexer(recent.times), {str(name): place for place, name in enumerate(panel.names)}
    if (shared := np.flatnonzero(rows >= 0)).size:
        for column, name in enumerate(recent.names):
            theirs = recent.values[shared, column]
            if name in places and np.mean(theirs == panel.values[rows[shared], places[name]]) > 0.9:
                return int(rows[shared[0]] - shared[0] - first_row)
    return None
