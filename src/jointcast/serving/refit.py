"""Training a saved run's model on all of the data, for `forecast refit=true`. The run itself is left as it is."""

import copy
import hashlib
import logging
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jointcast._internal.locks import locked
from jointcast._internal.settings import checked, checked_value
from jointcast.config.compose import Config
from jointcast.config.members import models_in
from jointcast.data.dataset import Dataset
from jointcast.data.panel import Panel, filled_steps
from jointcast.errors import require
from jointcast.experiments.capacity import require_models_fit
from jointcast.experiments.experiment import Experiment, Seed
from jointcast.experiments.fitting import cached, fitted
from jointcast.experiments.folds import finished, nan_allowed
from jointcast.pipeline.build import build_forecaster, coupling_steps
from jointcast.serving.newer_data import continues
from jointcast.serving.overlay import positions
from jointcast.store.checkpoint import Fit
from jointcast.tasks.calendar import calendar_features
from jointcast.tasks.covariates import Feature
from jointcast.tasks.splits import MOST_WINDOWS, SPARE_STEPS, Split, untested, usual_validation
from jointcast.tasks.task import Task, build_task
from jointcast.training.plan import Hardware, Plan, Schedule, ignore

log = logging.getLogger(__name__)

KEPT_REFITS = 3
CODE = ("optimizer", "scheduler")  # the `train` keys that name code to run


def refitted(
    fit: Fit, config: Config, panel: Panel, first_row: int = 0, cache: Path | None = None, *, trusted: bool = False
) -> Fit:
    """Refit on all of `panel`.

    If the series are the run's own, training continues from the run's fit and keeps the choices made on validation.
    With other series, new categories or different past values, the model is trained from scratch: it is validated on
    the latest rows, then refitted with them included.

    Args:
        config: The run's settings.
        first_row: The row of the run's data at which the panel begins.
        cache: The folder that caches this run's latest refits by content hash. Not used if it is not writable.
        trusted: Whether the settings are the caller's own. If not, no `_target_` in them is imported.
    """
    question, same = checked(build_task, config["task"], "task"), set(panel.names) == set(fit.recent.names)
    question |= {"horizon": fit.forecaster.problem.horizon, "groups": None, "refit_every": None}
    change = "new series" if not same else "new categories" if _has_new_categories(fit, panel) else None
    change = change or (None if continues(fit.recent, panel) else "other values in the past")
    with _pruned_cache(cache) as fits, nan_allowed():
        config = _refit_config(fit, config, trusted)
        if change is None:
            panel = panel.columns(positions(fit.recent.names, panel.names))
            return _continue_training(fit, config, _task(panel, config, question, validated=False), first_row, fits)
        log.info("The data has %s, so the model is validated and trained anew.", change)
        return trained_anew(_experiment(config, _task(panel, config, question, validated=True), fits))


def trained_anew(experiment: Experiment) -> Fit:
    """Train with selection on the validation span, then couple and refit as the config says."""
    config, task = experiment.config, _with_all_categories(experiment.task)
    if task.problem != experiment.task.problem:
        forecaster = build_forecaster(config["model"], task.problem, config["seed"])
        experiment = replace(experiment, task=task, forecaster=forecaster)
    return finished(experiment, fitted(experiment, ignore), ignore)


def validated_split(question: dict[str, Any], steps: int, horizon: int) -> Split:
    """No test, and the validation span that a run with these `task` settings would have before its test."""
    return untested(steps, horizon, _validation_steps(question | {"horizon": horizon}, steps))


def _has_new_categories(fit: Fit, panel: Panel) -> bool:
    """Whether an input that the model reads has a category it was not trained on. Old categories keep their codes."""
    covariates = panel.rows(0, filled_steps(panel.values)).covariates
    features = (each for each in fit.forecaster.problem.features(*fit.forecaster.reads) if each.categories)
    met = ((each, np.unique(covariates[each.name].values)) for each in features)
    return any(not np.isin(values[~np.isnan(values)], feature.trained).all() for feature, values in met)


def _with_all_categories(task: Task) -> Task:
    """Include the categories that occur only in the validation span, since the model is later refitted on it."""
    features = tuple(
        Feature.of(each.name, each.role, covariate, task.split.validation_end) if each.categories else each
        for each, covariate in zip(task.problem.covariates, task.windows.covariates, strict=True)
    )
    return replace(task, windows=replace(task.windows, problem=replace(task.problem, covariates=features)))


def _continue_training(fit: Fit, config: Config, task: Task, first_row: int, fits: Path) -> Fit:
    """Continue training from the run's fit, with the calendar and the covariates encoded as they were."""
    problem, state = fit.forecaster.problem, fit.forecaster.state()
    calendar = calendar_features(task.panel, problem.cycles, problem.season, first_row)
    task = replace(task, windows=replace(task.windows, problem=problem, calendar=calendar))
    experiment = _experiment(config, task, fits)

    def train(plan: Plan) -> Fit:
        forecaster = experiment.forecaster.followed_by(coupling_steps(fit.coupling, problem))
        forecaster.load_state({name: array.copy() for name, array in state.items()})
        data = task.training_data()
        log.info("Learning from all %d steps.", data.train_end)
        held_out = min(_validation_steps(config["task"], data.train_end), data.train_end // 2)
        forecaster.refit(replace(data, held_out=held_out), plan)
        return Fit.of(config["model"], forecaster, task, 0.0)

    digest = hashlib.sha256(repr((experiment.fit_id, first_row)).encode())
    for name in sorted(state):
        digest.update(name.encode() + state[name].tobytes())
    new = cached(experiment, fits / digest.hexdigest()[:12], train, ignore)
    new = Fit.of(config["model"], new.forecaster, task, new.train_seconds)
    return replace(new, first_row=new.first_row + first_row)


def _task(panel: Panel, config: Config, question: dict[str, Any], validated: bool) -> Task:
    def split(steps: int, horizon: int) -> Split:
        held_out = validated * _validation_steps(question, steps)
        least = horizon + SPARE_STEPS + held_out
        require(steps >= least, f"The data has {steps} steps, and this refit needs {least}. Give more of the past.")
        return untested(steps, horizon, held_out)

    return build_task(Dataset("refit", panel), config["seed"], split, **question)


def _validation_steps(question: dict[str, Any], steps: int) -> int:
    """The number of steps that the run would hold out for validation if its test began after `steps` steps."""
    if question.get("validation_steps") is not None:
        return int(question["validation_steps"])
    horizon, windows = question["horizon"], question.get("windows") or MOST_WINDOWS
    span = (windows - 1) * (question.get("stride") or horizon) + horizon
    return usual_validation(steps, horizon, span if question["name"] == "rolling" else steps)


def _experiment(config: Config, task: Task, fits: Path) -> Experiment:
    schedule = Schedule.of(config["train"])
    hardware = Hardware.of(config["trainer"])
    require_models_fit(config, task, hardware)
    forecaster = build_forecaster(config["model"], task.problem, config["seed"])
    return Experiment(config, Dataset("refit", task.panel), task, forecaster, schedule, hardware, fits)


def _refit_config(fit: Fit, config: Config, trusted: bool) -> Config:
    """The run's settings for a refit: on one device of this machine, without callbacks and loggers."""
    model, train = fit.model, config["train"]
    if not trusted:
        model, train = copy.deepcopy((model, train))
        schedules = [schedule for _, schedule in models_in(model, train)]
        if any(schedule.get(key) for schedule in schedules for key in CODE):
            log.warning("A saved run runs none of the code that it names, so the refit uses the default optimiser.")
        for schedule in schedules:
            schedule.update(dict.fromkeys(CODE))
    trainer = {"accelerator": "cpu" if config["trainer"].get("accelerator") == "cpu" else "auto"}
    own = {"model": model, "train": train, "trainer": trainer, "seed": checked_value("seed", config["seed"], Seed)}
    return config | own | {"coupling": fit.coupling, "refit": True, "force": False}


@contextmanager
def _pruned_cache(cache: Path | None) -> Iterator[Path]:
    """Yield a folder for fits, and afterwards delete all but the latest `KEPT_REFITS` in it."""
    if cache is None or not _writable(cache):
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder)
        return
    with locked(cache):
        yield cache
        fits = sorted(cache.glob("[0-9a-f]" * 12), key=lambda fit: fit.stat().st_mtime_ns)
        for fit in fits[:-KEPT_REFITS]:
            shutil.rmtree(fit, ignore_errors=True)


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
