"""Getting a run's fit: reused if it exists, resumed if it was begun, and else trained."""

import importlib
import json
import logging
import math
import time
from collections.abc import Callable
from pathlib import Path

from jointcast._internal.files import write_json, writing
from jointcast._internal.locks import locked
from jointcast.errors import UserError
from jointcast.runs.checkpoint import Fit, load_fit, save_fit
from jointcast.runs.experiment import Experiment
from jointcast.runs.folder import CHECKPOINT
from jointcast.training.plan import Plan

log = logging.getLogger(__name__)

Points = list[tuple[str, int, float]]

JOURNAL, UNFINISHED = "training.json", "training.ckpt"


def fitted(experiment: Experiment, report: Callable[[Points], None]) -> Fit:
    """`report` hears the whole loss curve, old points and new."""
    folder = _folder(experiment.output_dir, experiment.fit_id)
    with locked(folder):
        fit = _saved(folder, experiment.config["force"])
        if fit is None:
            fit = _trained(experiment, folder, report)
            save_fit(fit, folder / CHECKPOINT)
        else:
            log.info("Reusing the fit in %s.", folder)
        (folder / UNFINISHED).unlink(missing_ok=True)
        return fit


def saved_curve(output_dir: Path, fit_id: str) -> Points:
    return _read_journal(_folder(output_dir, fit_id) / JOURNAL)[1]


def _folder(output_dir: Path, fit_id: str) -> Path:
    return output_dir / "fits" / fit_id


def _saved(folder: Path, force: bool) -> Fit | None:
    """The finished fit. One that is damaged or not wanted is removed, with all that led to it."""
    if not (folder / CHECKPOINT).exists():
        return None
    if not force:
        try:
            return load_fit(folder / CHECKPOINT)
        except UserError:
            log.warning("The saved fit in %s is damaged, so the model is trained again.", folder)
    with writing(folder):
        for name in (UNFINISHED, CHECKPOINT, JOURNAL):
            (folder / name).unlink(missing_ok=True)
    return None


def _trained(experiment: Experiment, folder: Path, report: Callable[[Points], None]) -> Fit:
    if experiment.forecaster.trains and (experiment.schedule.steps or "members" in experiment.config["model"]):
        importlib.import_module("jointcast.training.fit")  # before the clock starts, since it takes seconds
    journal = _Journal(folder / JOURNAL, report)
    plan = Plan(experiment.schedule, experiment.hardware, experiment.config["seed"], folder, journal.add)
    experiment.forecaster.fit(experiment.task.training_data(), plan)
    return Fit.of(experiment.config["model"], experiment.forecaster, experiment.task, journal.seconds())


def _read_journal(path: Path) -> tuple[float, Points]:
    try:
        journal = json.loads(path.read_text())
        return journal["seconds"], journal["curve"]
    except (OSError, ValueError):
        return 0.0, []


class _Journal:
    """The loss curve and the time spent, kept across interruptions."""

    def __init__(self, path: Path, report: Callable[[Points], None]) -> None:
        seconds, self._curve = _read_journal(path)
        self._path, self._report, self._start = path, report, time.perf_counter() - seconds
        report(self._curve)

    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def add(self, points: Points) -> None:
        self._curve += [point for point in points if math.isfinite(point[2])]
        write_json(self._path, {"seconds": self.seconds(), "curve": self._curve})
        self._report(self._curve)
