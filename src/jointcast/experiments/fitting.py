"""Getting a fit: reused if it exists, resumed if it was begun, and else trained."""

import importlib
import json
import logging
import math
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from jointcast._internal.files import write_json, writing
from jointcast._internal.layout import CHECKPOINT, FITS
from jointcast._internal.locks import locked
from jointcast._internal.registry import registered_metrics
from jointcast._internal.secrets import leaves
from jointcast._internal.turns import Stopwatch
from jointcast.config.compose import Config
from jointcast.config.members import models_in
from jointcast.errors import UserError
from jointcast.experiments.experiment import Experiment
from jointcast.scores.scorecard import is_score
from jointcast.store.checkpoint import Fit, load_fit, save_fit
from jointcast.training.curves import Points
from jointcast.training.plan import UNFINISHED, Plan

log = logging.getLogger(__name__)

Report = Callable[[Points], None]  # is called with the whole loss curve so far

JOURNAL = "training.json"
REFIT = "refit"  # the subfolder of a fit that holds its refit on the training and validation spans


def fitted(experiment: Experiment, report: Report) -> Fit:
    """Fit on the training span with selection on the validation span, or load that fit from the cache."""

    def train(plan: Plan) -> Fit:
        experiment.forecaster.fit(experiment.task.training_data(), plan)
        return Fit.of(experiment.config["model"], experiment.forecaster, experiment.task, 0.0)

    return cached(experiment, experiment.fit_folder, train, report)


def fitted_on_validation_too(experiment: Experiment, fit: Fit, report: Report) -> Fit:
    """Refit `fit.forecaster` in place on the training and validation spans. `fit` is the result of `fitted`."""

    def train(plan: Plan) -> Fit:
        data = experiment.task.training_data().whole()
        log.info("Learning from the %d steps of the validation span too.", data.held_out)
        fit.forecaster.refit(data, plan)
        return fit

    folder = experiment.fit_folder
    before = _read_journal(folder / JOURNAL).curve
    return cached(experiment, folder / REFIT, train, lambda points: report(before + _with_refit_prefix(points)))


def cached(experiment: Experiment, folder: Path, train: Callable[[Plan], Fit], report: Report) -> Fit:
    """Load the fit in `folder`, or else call `train` and save its result.

    The time of all attempts, including interrupted ones, is added to the fit's `train_seconds`.
    """
    with locked(folder):
        fit = _load_or_discard(folder, experiment.config)
        if fit is None:
            fit = _train_with_journal(experiment, folder, train, report)
            save_fit(fit, folder / CHECKPOINT)
        else:
            log.info("Reusing the fit in %s.", folder)
            report(_read_journal(folder / JOURNAL).curve)
        (folder / UNFINISHED).unlink(missing_ok=True)
        return fit


def saved_curve(output_dir: Path, fit_id: str, refit: bool = False) -> Points:
    folder = fit_folder(output_dir, fit_id)
    return (
        _read_journal(folder / JOURNAL).curve
        + _with_refit_prefix(_read_journal(folder / REFIT / JOURNAL).curve) * refit
    )


def saved_cpu_seconds(experiment: Experiment) -> float:
    """The CPU time that earlier runs and attempts spent on the parts of the fit that this run will reuse."""
    folder, config = experiment.fit_folder, experiment.config
    folders = [] if config["force"] else [folder, folder / REFIT] if config["refit"] else [folder]
    return sum(_read_journal(each / JOURNAL).cpu_seconds for each in folders)


def save_curve(output_dir: Path, fit_id: str, curve: Points) -> None:
    """Save the loss curves of a run's folds. They are all that the fit folder of such a run holds."""
    write_json(fit_folder(output_dir, fit_id) / JOURNAL, {"seconds": 0.0, "curve": curve})


def fit_folder(output_dir: Path, fit_id: str) -> Path:
    return output_dir / FITS / fit_id


def _curve_name(name: str) -> str:
    """A loss that is logged as `mse`, say, must not pass for the test score of that name."""
    return f"train/{name}" if is_score(name) or name in registered_metrics() else name


def _with_refit_prefix(points: Points) -> Points:
    return [(f"{REFIT}/{name}", step, value) for name, step, value in points]


def _load_or_discard(folder: Path, config: Config) -> Fit | None:
    """Load the finished fit, or return None.

    If it is damaged or `force` is set, it is deleted along with its training state, journal and refit.
    """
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


def _train_with_journal(experiment: Experiment, folder: Path, train: Callable[[Plan], Fit], report: Report) -> Fit:
    models = models_in(experiment.config["model"], experiment.config["train"])
    if experiment.forecaster.trains and any(schedule["steps"] for _, schedule in models):
        importlib.import_module("jointcast.training.fit")  # before the clock starts, since it takes seconds
    journal = _Journal(folder / JOURNAL, report)
    plan = Plan(experiment.schedule, experiment.hardware, experiment.config["seed"], folder, journal.add)
    initial = experiment.warm_start.state if experiment.warm_start else None
    fit = train(replace(plan, title=experiment.title, initial=initial))
    journal.write()
    return replace(fit, train_seconds=fit.train_seconds + journal.seconds())


class _JournalContent(NamedTuple):
    seconds: float
    curve: Points
    cpu_seconds: float


def _read_journal(path: Path) -> _JournalContent:
    try:
        journal = json.loads(path.read_bytes())
        return _JournalContent(
            math.nan if journal["seconds"] is None else journal["seconds"],
            journal["curve"],
            journal.get("cpu_seconds", 0.0),
        )
    except (OSError, ValueError):
        return _JournalContent(0.0, [], 0.0)


class _Journal:
    """The loss curve and the time spent, kept across interruptions."""

    def __init__(self, path: Path, report: Report) -> None:
        self._before, self._stopwatch = _read_journal(path), Stopwatch()
        self._path, self._report, self._curve = path, report, self._before.curve
        report(self._curve)

    def seconds(self) -> float:
        """NaN once the fit has trained in a pack, where a fast one waits for the slow ones."""
        return math.nan if self._stopwatch.shared else self._before.seconds + self._stopwatch.seconds

    def add(self, points: Points) -> None:
        self._curve += [(_curve_name(name), step, value) for name, step, value in points if math.isfinite(value)]
        self.write()
        self._report(self._curve)

    def write(self) -> None:
        seconds = None if math.isnan(self.seconds()) else self.seconds()
        spent = {"seconds": seconds, "cpu_seconds": self._before.cpu_seconds + self._stopwatch.cpu_seconds}
        write_json(self._path, {**spent, "curve": self._curve})
