"""One run, from its config to its results."""

import logging

import numpy as np
import pandas as pd

from jointcast.forecasters.forecaster import Forecaster
from jointcast.runs import plots
from jointcast.runs.checkpoint import save_fit
from jointcast.runs.config import Config
from jointcast.runs.experiment import Experiment, prepare
from jointcast.runs.fitting import fitted
from jointcast.runs.folder import CHECKPOINT, RunFolder, locked
from jointcast.runs.reference import naive_reference
from jointcast.tasks.evaluation import Evaluation, evaluate, validation_crps
from jointcast.tasks.task import Task
from jointcast.tasks.training_data import spread_evenly
from jointcast.wording import listed

log = logging.getLogger(__name__)

KEPT_SAMPLE_BYTES = 256 * 2**20
VALIDATION_SAMPLES = 100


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
                    fit = fitted(experiment, tracked.log_curve)
                    save_fit(fit, folder.path / CHECKPOINT)
                    _score(experiment, fit.forecaster, fit.train_seconds, folder)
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


def _score(experiment: Experiment, forecaster: Forecaster, train_seconds: float, folder: RunFolder) -> None:
    task, count, seed = experiment.task, experiment.config["samples"], experiment.config["seed"]
    data, origins = task.training_data(), task.split.test_origins
    spread = np.where(data.varies, data.moments[1], np.nan)[list(task.problem.targets)]
    reference, reference_metrics = naive_reference(task, data, spread, seed)

    forecaster.to(experiment.hardware.device)
    evaluation = evaluate(forecaster, task.windows, origins, task.test_target(), count, seed, KEPT_SAMPLE_BYTES)
    metrics = evaluation.scorecard.metrics(spread)
    if len(validation := data.validation_origins(_validation_windows(task))):
        metrics["val_crps"] = validation_crps(forecaster, data, validation, min(count, VALIDATION_SAMPLES), seed)
    metrics |= {"train_seconds": train_seconds, "sample_seconds": evaluation.sample_seconds}

    if metrics["coverage_90"] < 0.5:
        log.warning(
            "The 90%% intervals held only %.0f%% of the test values. Do not rely on them.", 100 * metrics["coverage_90"]
        )

    folder.write_forecast(task, evaluation)
    folder.write_tables(task, evaluation)
    _draw(experiment, forecaster, evaluation, folder)
    folder.finish(metrics, reference, reference_metrics)


def _validation_windows(task: Task) -> int:
    """The same for every model, so that `val_crps` compares them."""
    affordable = 500_000 // (task.problem.horizon * len(task.problem.targets))
    return int(np.clip(affordable, 1, np.clip(len(task.split.test_origins), 16, 1000)))


def _draw(experiment: Experiment, forecaster: Forecaster, evaluation: Evaluation, folder: RunFolder) -> None:
    task, title, into = experiment.task, experiment.title, folder.path / "plots"
    plots.draw_test_windows(task, evaluation.scorecard, title, into / "forecast.png")
    plots.draw_calibration(evaluation.scorecard, title, into / "calibration.png")
    shown = int(np.clip(2_000_000 // (forecaster.context * task.panel.series), 1, 64))
    history = task.windows.history(spread_evenly(task.split.test_origins, shown), forecaster.context)
    for exhibit in forecaster.exhibits(history):
        plots.draw_exhibit(exhibit, title, into / f"{exhibit.name}.png")
