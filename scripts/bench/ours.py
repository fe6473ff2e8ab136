"""jointcast's side of the benchmark: generated files, and a model's steps and samples one at a time."""

import copy
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from jointcast.config.compose import compose
from jointcast.data.demo import DemoProcess
from jointcast.experiments.experiment import Experiment, prepare
from jointcast.nn.network import Batch, Future
from jointcast.training.batches import Standardiser, TrainingBatches, pass_sizes
from jointcast.training.plan import Plan

HORIZON, SAMPLES = 24, 100
PAPERS_MODELS = ("manf", "vmf", "tlae", "mrn_sa", "mrn_csg")


def hourly_file(folder: Path, series: int, steps: int) -> Path:
    """A wide CSV of the demo process."""
    panel, path = DemoProcess(series, steps).panel(), folder / f"hourly_{series}x{steps}.csv"
    pd.DataFrame(panel.values.round(3), panel.times, panel.names).to_csv(path, index_label="time")
    return path


def demand_file(folder: Path, series: int, days: int) -> Path:
    """A long table of daily sales of 20 brands in ever more stores, with known, past and static columns."""
    rng, path = np.random.default_rng(0), folder / f"demand_{series}x{days}.parquet"
    day, item = np.indices((days, series)).reshape(2, -1)
    promo, price = rng.random(len(day)) < 0.08, rng.choice([0.8, 1.0, 1.2], len(day))
    sales = rng.poisson(rng.uniform(5, 80, series)[item] * (1 + 0.3 * (day % 7 > 4)) * (1 + 2 * promo) / price)
    table = {"unique_id": item, "ds": pd.date_range("2024-01-01", periods=days)[day], "y": sales}
    table |= {"promo": promo, "price": price, "visits": sales + rng.poisson(30, len(day))}
    table |= {"store": np.char.add("s", (item // 20).astype(str)), "brand": np.char.add("b", (item % 20).astype(str))}
    pd.DataFrame(table).to_parquet(path)
    return path


def settings_for(path: Path) -> list[str]:
    """Forecast a day of this file on the CPU."""
    data = ["dataset=file", f"dataset.path={path}", f"output_dir={path.parent / 'outputs'}"]
    return [*data, f"task.horizon={HORIZON}", "trainer=cpu"]


def recipe_of(model: str, recipe: str) -> list[str]:
    """MANF's paper has 4 heads on solar and electricity, which are its sets of 137 and 370 series."""
    return [f"model={model}", f"recipe={recipe}", *["model.heads=4"] * ((model, recipe) == ("manf", "paper"))]


class BareLoop:
    """Trains a copy of an experiment's network, with neither Lightning nor MLflow. The forecaster must be fitted."""

    def __init__(self, experiment: Experiment) -> None:
        data = experiment.task.training_data()
        network = copy.deepcopy(experiment.forecaster.model.network).train()
        self.optimizer = torch.optim.AdamW(network.parameters(), experiment.schedule.lr, fused=True)
        self._loss = torch.compile(network.loss, dynamic=False) if experiment.hardware.compile else network.loss
        self._halved = experiment.hardware.precision == "bf16-mixed"
        self._batches = TrainingBatches(network, data, Standardiser(*data.moments))
        self._sizes, self._rng = pass_sizes(network, experiment.schedule), np.random.default_rng(0)
        self._ready = self._draw()

    def step(self) -> None:
        """Cut fresh windows, then take a step on them."""
        self._ready = self._draw()
        self.ready_step()

    def ready_step(self) -> None:
        """Forward, backward and Adam."""
        self.optimizer.zero_grad()
        for batch in self._ready:
            with torch.autocast("cpu", enabled=self._halved):
                loss = self._loss(*batch)
            loss.backward()
        self.optimizer.step()

    def _draw(self) -> list[tuple[Batch, Future]]:
        return [self._batches.draw(size, self._rng) for size in self._sizes]


class Model(BareLoop):
    """An untrained model of a file, which can also sample."""

    def __init__(self, path: Path, *settings: str) -> None:
        self.settings = [*settings_for(path), "task.windows=1", *settings]
        self.experiment = experiment = prepare(compose(self.settings))
        experiment.forecaster.fit(experiment.task.training_data(), Plan(hardware=experiment.hardware))  # of no steps
        super().__init__(experiment)

    def sample(self) -> np.ndarray:
        """From the panel to one window's samples in the data's units."""
        task, forecaster = self.experiment.task, self.experiment.forecaster
        return forecaster.sample(task.windows.history(task.split.test_origins, forecaster.context), SAMPLES, self._rng)
