"""Getting a run's fit: reused if it exists, resumed if it was begun, and else trained."""

import importlib
import json
import logging
import time
from collections.abc import Callable
from pathlib import Path

from jointcast.errors import UserError
from jointcast.files import write_json
from jointcast.runs.checkpoint import Fit, load_fit, save_fit
from jointcast.runs.experiment import Experiment
from jointcast.runs.folder import CHECKPOINT, locked
from jointcast.training.plan import Plan

log = logging.getLogger(__name__)

Points = list[tuple[str, int, float]]


def fitted(experiment: Experiment, report: Callable[[Points], None]) -> Fit:
    """`report` hears the whole loss curve, old points and new."""
    folder = experiment.output_dir / "fits" / experiment.fit_id
    with locked(folder):
        if experiment.config["force"] and (folder / CHECKPOINT).exists():
            for name in ("training.json", CHECKPOINT):
                (folder / name).unlink(missing_ok=True)
        if experiment.forecaster.trains and experiment.schedule.steps and not (folder / CHECKPOINT).exists():
            importlib.import_module("jointcast.training.fit")  # before the clock starts, since it takes seconds
        journal = _Journal(folder / "training.json", report)
        if (folder / CHECKPOINT).exists():
            try:
                fit = load_fit(folder / CHECKPOINT)
            except UserError:
                log.warning("The saved fit in %s is damaged, so the model is trained again.", folder)
            else:
                log.info("Reusing the fit in %s.", folder)
                return fit
        plan = Plan(experiment.schedule, experiment.hardware, experiment.config["seed"], folder, journal.add)
        experiment.forecaster.fit(experiment.task.training_data(), plan)
        fit = Fit.of(experiment.config["model"], experiment.forecaster, experiment.task, journal.seconds())
        save_fit(fit, folder / CHECKPOINT)
        (folder / "training.ckpt").unlink(missing_ok=True)
        return fit


class _Journal:
    """The loss curve and the time spent, kept across interruptions."""

    def __init__(self, path: Path, report: Callable[[Points], None]) -> None:
        try:
            earlier = json.loads(path.read_text())
        except (OSError, ValueError):
            earlier = {"seconds": 0.0, "curve": []}
        self._path, self._report, self._curve = path, report, earlier["curve"]
        self._start = time.perf_counter() - earlier["seconds"]
        report(self._curve)

    def seconds(self) -> float:
        return time.perf_counter() - self._start

    def add(self, points: Points) -> None:
        self._curve += points
        write_json(self._path, {"seconds": self.seconds(), "curve": self._curve})
        self._report(points)
