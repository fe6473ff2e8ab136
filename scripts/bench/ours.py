"""jointcast's side of the benchmark: generated files, and a model's steps and samples one at a time."""

import copy
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from jointcast.data.demo import DemoProcess
from jointcast.nn.network import Batch, Future
from jointcast.runs.config import compose
from jointcast.runs.experiment import prepare
from jointcast.training.batches import Standardiser, TrainingBatches, pass_sizes
from jointcast.training.plan import Plan

HORIZON, SAMPLES = 24, 100
PAPERS_MODELS = ("manf", "vmf", "tlae", "mrn_sa", "mrn_csg")


def hourly_file(folder: Path, series: int, steps: int) -> Path:
    """A wide CSV of the demo process."""
    panel, path = DemoProcess(series, steps).panel(), folder / f"hourly_{series}x{steps}.csv"
    pd.DataFrame(panel.values.round(3), panel.times, panel.names).to_csv(path, index_label="time")
    return path


def settings_for(path: Path) -> list[str]:
    """Forecast a day of this file on the CPU."""
    data = ["dataset=file", f"dataset.path={path}", f"output_dir={path.parent / 'outputs'}"]
    return [*data, f"task.horizon={HORIZON}", "trainer=cpu"]


def recipe_of(model: str, recipe: str) -> list[str]:
    """MANF's paper has 4 heads on solar and electricity, which are its sets of 137 and 370 series."""
    return [f"model={model}", f"recipe={recipe}", *["model.heads=4"] * ((model, recipe) == ("manf", "paper"))]


class Model:
    """A config's untrained forecaster, and a copy of its network in a bare training loop."""

    def __init__(self, path: Path, *settings: str) -> None:
        self.settings = [*settings_for(path), "task.windows=1", *settings]
        self.experiment = experiment = prepare(compose(self.settings))
        data, self._rng = experiment.task.training_data(), np.random.default_rng(0)
        self._forecaster = getattr(experiment.forecaster, "model", experiment.forecaster)
        self._forecaster.fit(data, Plan(hardware=experiment.hardware))  # no steps: only the scaling

        self.network = network = copy.deepcopy(self._forecaster.network).train()
        self.optimizer = torch.optim.AdamW(network.parameters(), experiment.schedule.lr, fused=True)
        self._batches = TrainingBatches(network, data, Standardiser(*data.moments))
        self._sizes = pass_sizes(network, experiment.schedule)
        self._ready = self._draw()

    def step(self) -> None:
        """Cut fresh windows, then take a step on them."""
        self._ready = self._draw()
        self.ready_step()

    def ready_step(self) -> None:
        """Forward, backward and Adam."""
        self.optimizer.zero_grad()
        for batch in self._ready:
            self.network.loss(*batch).backward()
        self.optimizer.step()

    def sample(self) -> np.ndarray:
        """From the panel to one window's samples in the data's units."""
        task = self.experiment.task
        history = task.windows.history(task.split.test_origins, self._forecaster.context)
        return self._forecaster.sample(history, SAMPLES, self._rng)

    def _draw(self) -> list[tuple[Batch, Future]]:
        return [self._batches.draw(size, self._rng) for size in self._sizes]
