"""Getting a fit: reused if it exists, resumed if it was begun, and else trained."""

import importlib
import json
import logging
import math
import shutil
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from jointcast._internal.files import write_json, writing
from jointcast._internal.layout import CHECKPOINT
from jointcast._internal.locks import locked
from jointcast._internal.secrets import leaves
from jointcast.config.compose import Config
from jointcast.config.members import models_in
from jointcast.errors import UserError
from jointcast.experiments.experiment import FITS, Experiment
from jointcast.store.checkpoint import Fit, load_fit, save_fit
from jointcast.training.plan import UNFINISHED, Plan

log = logging.getLogger(__name__)

Points = list[tuple[str, int, float]]
Report = Callable[[Points], None]  # is called with the whole loss curve so far

JOURNAL = "training.json"
REFIT = "refit"  # inside a fit's folder, that of the same fit once it has learned from the validation span too


def fitted(experiment: Experiment, report: Report) -> Fit:
    """The fit that validation chose."""

    def train(plan: Plan) -> Fit:
        experiment.forecaster.fit(experiment.task.training_data(), plan)
        return Fit.of(experiment.config["model"], experiment.forecaster, experiment.task, 0.0)

    return cached(experiment, experiment.fit_folder, train, report)


def fitted_on_validation_too(experiment: Experiment, fit: Fit, report: Report) -> Fit:
    """Refits `fit.forecaster` in place. `fit` is what `fitted` gave."""

    def train(plan: Plan) -> Fit:
        data = experiment.task.training_data().whole()
        log.info("Learning from the %d steps of the validation span too.", data.held_out)
        fit.forecaster.refit(data, plan)
        return fit

    folder = experiment.fit_folder
    before = _read_journal(folder / JOURNAL).curve
    return cached(experiment, folder / REFIT, train, lambda points: report(before + _of_the_refit(points)))


def cached(experiment: Experiment, folder: Path, train: Callable[[Plan], Fit], report: Report) -> Fit:
    """The fit in the folder, or else the one that `train` gives, with the time of all attempts added to its own."""
    with locked(folder):
        fit = _saved(folder, experiment.config)
        if fit is None:
            fit = _trained(experiment, folder, train, report)
            save_fit(fit, folder / CHECKPOINT)
        else:
            log.info("Reusing the fit in %s.", folder)
            report(_read_journal(folder / JOURNAL).curve)
        (folder / UNFINISHED).unlink(missing_ok=True)
        return fit


def saved_curve(output_dir: Path, fit_id: str, refit: bool = False) -> Points:
    folder = fit_folder(output_dir, fit_id)
    return _read_journal(folder / JOURNAL).curve + _of_the_refit(_read_journal(folder / REFIT / JOURNAL).curve) * refit


def saved_cpu_seconds(experiment: Experiment) -> float:
    """What earlier runs and attempts have spent on the parts of the fit that this run will reuse."""
    folder, config = experiment.fit_folder, experiment.config
    folders = [] if config["force"] else [folder, folder / REFIT] if config["refit"] else [folder]
    return sum(_read_journal(each / JOURNAL).cpu_seconds for each in folders)


def save_curve(output_dir: Path, fit_id: str, curve: Points) -> None:
    """For a run in folds, whose own fit is no more than their curves."""
    write_json(fit_folder(output_dir, fit_id) / JOURNAL, {"seconds": 0.0, "curve": curve})


def fit_folder(output_dir: Path, fit_id: str) -> Path:
    return output_dir / FITS / fit_id


def _of_the_refit(points: Points) -> Points:
    return [(f"{REFIT}/{name}", step, value) for name, step, value in points]


def _saved(folder: Path, config: Config) -> Fit | None:
    """The finished fit. One that is damaged or not wanted is removed, with all that led to it or came of it."""
    if not (folder / CHECKPOINT).exists():
        return None
    if not config["force"]:
        try:
            return load_fit(folder / CHECKPOINT, leaves(config["model"], "model"))
        except UserError:
            log.warning("The saved fit in %s is damaged, so the model is trained again.", folder)
    with writing(folder):
        shutil.rmtree(folder / REFIT, ignore_errors=True)
        for name in (UNFINISHED, CHECKPOINT, JOURNAL):
            (folder / name).unlink(missing_ok=True)
    return None


def _trained(experiment: Experiment, folder: Path, train: Callable[[Plan], Fit], report: Report) -> Fit:
    models = models_in(experiment.config["model"], experiment.config["train"])
    if experiment.forecaster.trains and any(schedule["steps"] for _, schedule in models):
        importlib.import_module("jointcast.training.fit")  # before the clock starts, since it takes seconds
    journal = _Journal(folder / JOURNAL, report)
    fit = train(Plan(experiment.schedule, experiment.hardware, experiment.config["seed"], folder, journal.add))
    journal.write()
    return replace(fit, train_seconds=fit.train_seconds + journal.seconds())


class _Past(NamedTuple):
    seconds: float
    curve: Points
    cpu_seconds: float


def _read_journal(path: Path) -> _Past:
    try:
        journal = json.loads(path.read_bytes())
        return _Past(journal["seconds"], journal["curve"], journal.get("cpu_seconds", 0.0))
    except (OSError, ValueError):
        return _Past(0.0, [], 0.0)


class _Journal:
    """The loss curve and the time spent, kept across interruptions."""

    def __init__(self, path: Path, report: Report) -> None:
        seconds, self._curve, cpu_seconds = _read_journal(path)
        self._path, self._report, self._start = path, report, time.perf_counter() - seconds
        self._cpu_start = time.process_time() - cpu_seconds
        report(self._curve)

    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def add(self, points: Points) -> None:
        self._curve += [point for point in points if math.isfinite(point[2])]
        self.write()
        self._report(self._curve)

    def write(self) -> None:
        spent = {"seconds": self.seconds(), "cpu_seconds": time.process_time() - self._cpu_start}
        write_json(self._path, {**spent, "curve": self._curve})
