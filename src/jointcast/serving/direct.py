"""Forecasting with no run: the model is validated on the latest rows, learns from them too, and is not kept."""

import logging
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from jointcast._internal.memory import within_memory
from jointcast._internal.quiet import quiet
from jointcast._internal.secrets import leaves
from jointcast._internal.settings import checked
from jointcast.config.compose import Config
from jointcast.errors import require
from jointcast.experiments.experiment import Experiment, prepare
from jointcast.experiments.folds import nan_allowed
from jointcast.io.inputs import input_files
from jointcast.pipeline.build import fetch_weights
from jointcast.pipeline.forecaster import Forecaster
from jointcast.pipeline.pipeline import Pipeline
from jointcast.serving.levels import attributes_in
from jointcast.serving.reading import Reader, Selection, Source
from jointcast.serving.refit import trained_anew, validated_split
from jointcast.serving.result import Forecast
from jointcast.serving.sampling import forecast
from jointcast.serving.served import read_plans
from jointcast.store.checkpoint import Fit
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.task import build_task
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import History
from jointcast.training.plan import Hardware, Plan

log = logging.getLogger(__name__)


@within_memory("Lower samples or the model's size, or use less data.")
def forecast_directly(
    config: Config,
    frame: pd.DataFrame | None,
    future: Sequence[Selection],
    for_plans: Sequence[str],
    check: Callable[[Forecast], object] = id,
    **asked: Any,
) -> Forecast:
    """Train on all of the data and forecast past its end. `asked` goes to `sampling.forecast`.

    The request is first tried on a model that forecasts zeros, so that a faulty one is refused before any training.
    `check` is called with that forecast.
    """
    experiment = _prepared(config, frame)
    config, task = experiment.config, experiment.task
    untrained = Fit.of(config["model"], Pipeline({}, _Zeros(experiment.forecaster), {}), task, 0.0)
    reader = Reader(config, untrained, leaves(config))
    plans = read_plans(reader, future, for_plans)
    inputs = [*input_files(config), *filter(None, (plan.file for plan in plans))]
    unread = [name for name in attributes_in(asked["by"]) if name not in task.panel.covariates]
    # The task has neither the attributes that only `by` names, nor the launches, which have plans but no values.
    whole = reader.quietly(Source(config["dataset"], frame), unread) if unread or config["task"]["known"] else None
    asked |= {"title": experiment.title, "inputs": inputs, "future": plans}
    count = asked.pop("count")

    with quiet():
        check(forecast(untrained, whole, 1, **asked))
    steps, held_out = task.split.validation_end, task.split.validation_end - task.split.train_end
    series = len(task.problem.targets)
    log.info("%s: %d series of %d steps, of which %d validate at first.", experiment.title, series, steps, held_out)
    fetch_weights(config["model"])
    with tempfile.TemporaryDirectory(prefix="jointcast-") as fits, nan_allowed():
        fit = trained_anew(replace(experiment, fits=Path(fits)))
    return forecast(fit, whole, count, **asked)


def _prepared(config: Config, frame: pd.DataFrame | None) -> Experiment:
    hardware = Hardware.of(config["trainer"])
    require(hardware.ranks == 1, "Training on several devices needs a run. Make one with `jointcast train`.")
    require(not config["run_dir"], "This forecast makes no run, so run_dir has no use. `jointcast train` makes one.")
    config = config | {"task": config["task"] | {"refit_every": None}}
    return prepare(config, frame, hardware, partial(validated_split, checked(build_task, config["task"], "task")))


class _Zeros(Forecaster):
    """Reads what another model reads, and needs no training."""

    def __init__(self, model: Forecaster) -> None:
        super().__init__(model.problem, model.context)
        self.reads, self.uses_known = model.reads, model.uses_known

    def fit(self, data: TrainingData, plan: Plan) -> None:
        """There is nothing to learn."""

    def for_series(self, mapping: SeriesMapping) -> Self:
        return self._copy_for(mapping)

    def sample(self, history: History, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.zeros((len(history.past_values), count, self.problem.horizon, len(history.targets)))
