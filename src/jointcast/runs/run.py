"""One run, from its config to its results."""

import logging
import time
from dataclasses import replace

import pandas as pd

from jointcast.forecasters.coupling import Coupled
from jointcast.runs.checkpoint import Fit, save_fit
from jointcast.runs.config import Config
from jointcast.runs.experiment import Experiment, prepare
from jointcast.runs.fitting import fitted
from jointcast.runs.folder import CHECKPOINT, RunFolder, locked
from jointcast.runs.scoring import score
from jointcast.wording import listed

log = logging.getLogger(__name__)


def run(config: Config, frame: pd.DataFrame | None = None) -> RunFolder:
    """Train, sample, score and log, skipping whatever an earlier call has finished."""
    experiment = prepare(config, frame)
    folder = RunFolder(experiment.folder)
    with locked(folder.path):
        folder.claim(experiment)
        from jointcast.runs.store import Store, TrackedRun  # only now, so that mistakes are refused quickly

        tracked = TrackedRun(Store(experiment.output_dir), folder)
        if folder.finished:
            log.info("%s has finished before. Add force=true to run it again.", experiment.title)
        if not (folder.finished and tracked.finished):
            with tracked.running():
                if not folder.finished:
                    _announce(experiment)
                    fit = _coupled(experiment, fitted(experiment, tracked.log_curve))
                    save_fit(fit, folder.path / CHECKPOINT)
                    score(experiment, fit.forecaster, fit.train_seconds, folder)
    return folder


def _announce(experiment: Experiment) -> None:
    panel, split = experiment.task.panel, experiment.task.split
    log.info(
        "%s: %d series; %d steps to train on, %d to validate on, and %d test windows of %d.",
        *(experiment.title, panel.series, split.train_end, split.validation_end - split.train_end),
        *(len(split.test_origins), experiment.task.problem.horizon),
    )
    data = experiment.task.training_data()
    if flat := [panel.names[column] for column in experiment.task.problem.targets if not data.varies[column]]:
        log.warning("Nothing can be learned of %s: no values in training, or always the same one.", listed(flat))
    if split.validation_end > split.train_end and not len(data.validation_origins(1)):
        log.warning("The validation span has no values, so nothing is chosen on it. Raise task.validation_steps.")


def _coupled(experiment: Experiment, fit: Fit) -> Fit:
    """Coupling belongs to the run, so runs with and without it share one fit."""
    if experiment.config["coupling"] == "none":
        return fit
    start, coupled = time.perf_counter(), Coupled(fit.forecaster)
    coupled.to(experiment.hardware.device)
    coupled.learn_ranks(experiment.task.training_data(), experiment.config["seed"])
    return replace(fit, forecaster=coupled, train_seconds=fit.train_seconds + time.perf_counter() - start)
