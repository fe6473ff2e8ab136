"""Scoring a fit on the test windows, and writing the results to its run folder."""

import logging
import sys

import numpy as np

from jointcast._internal.registry import registered_metrics
from jointcast.errors import require
from jointcast.forecasters.forecaster import Forecaster
from jointcast.forecasters.statistical.naive import best_naive
from jointcast.runs import plots
from jointcast.runs.experiment import Experiment
from jointcast.runs.folder import RunFolder
from jointcast.tasks.evaluation import Evaluation, evaluate, validation_crps
from jointcast.tasks.task import Task
from jointcast.tasks.training_data import spread_evenly

log = logging.getLogger(__name__)

KEPT_SAMPLE_BYTES = 256 * 2**20
VALIDATION_SAMPLES = REFERENCE_SAMPLES = 100
EXPENSIVE_VALIDATION = 1000  # the most series times windows that an expensive model spends on `val_crps`


def score(experiment: Experiment, forecaster: Forecaster, train_seconds: float, folder: RunFolder) -> None:
    task, count, seed = experiment.task, experiment.config["samples"], experiment.config["seed"]
    data, origins = task.training_data(), task.split.test_origins
    spread = np.where(data.varies, data.moments[1], np.nan)[list(task.problem.targets)]
    reference, naive = best_naive(data)
    needed = sys.maxsize if registered_metrics() else 0  # bytes of samples
    naive_scores = _metrics(
        evaluate(naive, task.windows, origins, task.test_target(), REFERENCE_SAMPLES, seed, needed), spread
    )

    forecaster.to(experiment.hardware.device)
    kept = max(needed, KEPT_SAMPLE_BYTES)
    evaluation = evaluate(forecaster, task.windows, origins, task.test_target(), count, seed, kept)
    metrics = _metrics(evaluation, spread)
    if evaluation.samples is not None and evaluation.samples.nbytes > KEPT_SAMPLE_BYTES:
        evaluation = evaluation._replace(samples=None)
    validation = data.validation_origins(validation_windows(task))
    if len(validation) and not (forecaster.expensive and len(validation) * len(spread) > EXPENSIVE_VALIDATION):
        metrics["val_crps"] = validation_crps(forecaster, data, validation, min(count, VALIDATION_SAMPLES), seed)
    metrics |= {"train_seconds": train_seconds, "sample_seconds": evaluation.sample_seconds}

    if metrics["coverage_90"] < 0.5:
        log.warning(
            "The 90%% intervals held only %.0f%% of the test values. Do not rely on them.", 100 * metrics["coverage_90"]
        )

    folder.write_forecast(task, evaluation)
    folder.write_tables(task, evaluation)
    _draw(experiment, forecaster, evaluation, folder)
    folder.finish(metrics, reference, naive_scores)


def _metrics(evaluation: Evaluation, spread: np.ndarray) -> dict[str, float]:
    """Our scores, then the plugins'. These get arrays that they cannot change."""
    metrics = evaluation.scorecard.metrics(spread)
    for name, metric in registered_metrics().items():
        require(
            name not in (*metrics, "val_crps", "train_seconds", "sample_seconds"),
            f"The metric '{name}' is registered twice: jointcast has one of that name. Register it under another.",
        )
        assert evaluation.samples is not None
        arrays = (evaluation.samples, evaluation.scorecard.cells.target)
        value = np.asarray(metric(*(np.broadcast_to(array, array.shape) for array in arrays)))
        require(value.ndim == 0 and value.dtype.kind in "fiub", f"The metric '{name}' must return one number.")
        metrics[name] = float(value)
    return metrics


def validation_windows(task: Task) -> int:
    """The same for every model, so that `val_crps` compares them."""
    affordable = 500_000 // (task.problem.horizon * len(task.problem.targets))
    return int(np.clip(affordable, 1, np.clip(len(task.split.test_origins), 16, 1000)))


def _draw(experiment: Experiment, forecaster: Forecaster, evaluation: Evaluation, folder: RunFolder) -> None:
    task, title, into = experiment.task, experiment.title, folder.path / "plots"
    plots.draw_test_windows(task, evaluation.scorecard, title, into / "forecast.png")
    plots.draw_calibration(evaluation.scorecard, title, into / "calibration.png")
    shown = int(np.clip(2_000_000 // (forecaster.context * task.panel.series), 1, 64))
    history = task.windows.history(spread_evenly(task.split.test_origins, shown), forecaster.context)
    for diagnostic in forecaster.diagnostics(history):
        plots.draw_diagnostic(diagnostic, title, into / f"{diagnostic.name}.png")
