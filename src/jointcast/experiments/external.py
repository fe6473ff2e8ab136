"""Another tool's forecasts as a run: scored on a task's test windows, with no model behind them."""

import hashlib
import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed, quoted
from jointcast.config.compose import Config
from jointcast.errors import require
from jointcast.experiments.experiment import Setup, load_task
from jointcast.experiments.forecast_table import ForecastColumns, Placed, models_in, read_forecasts
from jointcast.experiments.one_forecast import load_task_of, single_series_and_steps
from jointcast.experiments.scoring import Reference, finish
from jointcast.scores.quantile_summary import LEVELS
from jointcast.scores.scorecard import Scorecard
from jointcast.store.backtest import Quantiles
from jointcast.store.folder import EXTERNAL, RunFolder
from jointcast.tasks.evaluation import Evaluation, batches_of, series_blocks
from jointcast.tasks.groups import numbers_of

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class External(Setup):
    """Another tool's forecasts: either `samples`, or `quantiles` and a `mean` that is NaN if it was not given."""

    samples: np.ndarray | None
    quantiles: Quantiles
    mean: np.ndarray

    @cached_property
    def fit_id(self) -> str:
        """A hash of the data, the task and the forecasts. It does not depend on their file or row order."""
        task = [self.config["task"][key] for key in ("name", "horizon", "season", "nowcast", "hide_inputs")]
        question = self.task.panel.fingerprint, task, self.task.problem.targets, self.task.problem.known
        digest = hashlib.sha256(repr((question, self.config["seed"], list(self.quantiles))).encode())
        for array in (self.mean, *self.quantiles.values()) if self.samples is None else (self.samples,):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:12]

    def score(self, folder: RunFolder) -> None:
        card = Scorecard(self.task.test_target(), numbers_of(self.task.groups))
        if self.samples is None:
            unknown = np.full(self.mean.shape, np.nan)
            card.add_quantiles(np.stack([self.quantiles.get(level, unknown) for level in LEVELS], -1), self.mean)
        else:
            windows, count, steps, series = self.samples.shape
            for batch in batches_of(windows, 1, self.task.problem, count):
                blocks = series_blocks(series, count * steps * len(self.samples[batch]))
                card.add(batch, ((block, self.samples[batch, ..., block]) for block in blocks), count)
        finish(self, Reference.of(self), Evaluation(card, self.samples, np.nan), {}, folder, self.quantiles)


def read_external(
    config: Config, forecasts: Path | pd.DataFrame, label: str | None, frame: pd.DataFrame | None = None
) -> list[External]:
    """Read an `External` for each model in the table. The whole table is checked before any model is scored."""
    table = read_forecasts(forecasts)
    table = table if "cutoff" in table else single_series_and_steps(table)
    setup = load_task(config, frame) if "cutoff" in table else load_task_of(table, config, frame)
    ids = set(setup.dataset.panel.schema.id_columns) - {"mean", "sample", "value"}  # they only repeat `unique_id`
    columns_of = models_in(table[[name for name in table if name not in ids]])
    models = _labelled(columns_of, label, forecasts.name.partition(".")[0] if isinstance(forecasts, Path) else "")
    require(len(models) == 1 or not setup.config["run_dir"], f"{listed(models)} cannot share one run_dir.")
    placed, truth = Placed(table, setup.task), setup.task.test_target()
    unknown = np.full(truth.shape, np.nan)
    source = {"forecasts": str(forecasts.resolve())} if isinstance(forecasts, Path) else {}
    externals = []
    for name, columns in models.items():
        samples = placed.samples(columns.value) if columns.value else None
        quantiles = {level: placed.column(columns.quantiles[level]) for level in sorted(columns.quantiles)}
        mean = placed.column(columns.mean) if columns.mean else unknown
        require(
            samples is not None or columns.mean or quantiles.keys() & set(LEVELS),
            f"No score can be made of the quantiles {list(quantiles)}. Give the median, or the levels 0.1 to 0.9.",
        )
        if columns.mean and np.allclose(mean, truth, rtol=1e-6, atol=0, equal_nan=True):
            log.warning("The column %s equals the data. If it is the truth, call it 'y'.", quoted(columns.mean))
        own = {"model": {"name": EXTERNAL, "label": name}, "train": {"steps": 0}, "coupling": "none", "refit": False}
        own |= source
        own["samples"] = None if samples is None else samples.shape[1]
        config = setup.config | own
        externals.append(External(config, setup.dataset, setup.task, samples, quantiles, mean, stamp=setup.stamp))
    return externals


def _labelled(models: dict[str, ForecastColumns], label: str | None, stem: str) -> dict[str, ForecastColumns]:
    """Name the models. `label` renames a lone model, selects one of several, or else prefixes the name of each."""
    if label in models:
        return {str(label): models[str(label)]}
    if len(models) > 1:
        return {f"{label or ''} {name}".strip() or stem or "forecasts": columns for name, columns in models.items()}
    ((name, columns),) = models.items()
    return {label or name or stem or "forecasts": columns}
