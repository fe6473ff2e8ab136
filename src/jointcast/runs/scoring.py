"""Scoring a fit on the test windows, and writing the results to its run folder."""

import logging
import sys

import numpy as np

from jointcast._internal.registry import registered_metrics
from jointcast.errors import require
from jointcast.forecasters.forecaster import Forecaster
from jointcast.forecasters.statistical.naive import best_naive
from jointcast.runs import plots
from jointcast.runs.backtest import Quantiles
from jointcast.runs.experiment import Experiment, Setup
from jointcast.runs.folder import RunFolder
from jointcast.scores.scaled import seasonal_error
from jointcast.tasks.evaluation import Evaluation, evaluate, validation_crps
from jointcast.tasks.groups import numbers_of
from jointcast.tasks.task import Task
from jointcast.tasks.training_data import spread_evenly

log = logging.getLogger(__name__)

KEPT_SAMPLE_BYTES = 256 * 2**20
VALIDATION_SAMPLES = REFERENCE_SAMPLES = 100
EXPENSIVE_VALIDATION = 1000  # the most series times windows that an expensive model spends on `val_crps`


def score(experiment: Experiment, forecaster: Forecaster, train_seconds: float, folder: RunFolder) -> None:
    task, count, seed = experiment.task, experiment.config["samples"], experiment.config["seed"]
    forecaster.to(experiment.hardware.device)
    evaluation = _on_the_test(forecaster, task, count, seed, KEPT_SAMPLE_BYTES)
    data, others = task.training_data(), {}
    validation = data.validation_origins(validation_windows(task))
    cost = len(validation) * len(task.problem.targets)
    if cost and not (forecaster.expensive and cost > EXPENSIVE_VALIDATION):
        others["val_crps"] = validation_crps(forecaster, data, validation, min(count, VALIDATION_SAMPLES), seed)
    others |= {"train_seconds": train_seconds, "sample_seconds": evaluation.sample_seconds}
    finish(experiment, evaluation, others, folder, forecaster=forecaster)


def finish(
    setup: Setup,
    evaluation: Evaluation,
    others: dict[str, float],
    folder: RunFolder,
    quantiles: Quantiles | None = None,
    forecaster: Forecaster | None = None,
) -> None:
    """Write the scores of the test forecasts and the `others`, beside those of the naive reference."""
    task, data = setup.task, setup.task.training_data()
    problem, origins = task.problem, task.split.test_origins
    spread = np.where(data.varies, data.moments[1], np.nan)[list(problem.targets)]
    units = spread, seasonal_error(task.panel.values, problem.targets, origins, problem.season, task.panel.breaks)
    metrics = _metrics(evaluation, units) | others
    if evaluation.samples is not None and evaluation.samples.nbytes > KEPT_SAMPLE_BYTES:
        evaluation, quantiles = evaluation._replace(samples=None), None
    reference, naive = best_naive(data)
    naive_scores = _metrics(_on_the_test(naive, task, REFERENCE_SAMPLES, setup.config["seed"]), units)
    if metrics["coverage_90"] < 0.5:
        log.warning(
            "The 90%% intervals held only %.0f%% of the test values. Do not rely on them.", 100 * metrics["coverage_90"]
        )

    folder.write_forecast(task, evaluation, quantiles)
    folder.write_tables(task, evaluation, *units)
    _draw(setup, forecaster, evaluation, folder)
    folder.finish(metrics, reference, naive_scores)


def _on_the_test(forecaster: Forecaster, task: Task, count: int, seed: int, keep_bytes: int = 0) -> Evaluation:
    """A plugin's metric needs all of the samples."""
    kept = sys.maxsize if registered_metrics() else keep_bytes
    origins, groups = task.split.test_origins, numbers_of(task.groups)
    return evaluate(forecaster, task.windows, origins, task.test_target(), count, seed, kept, groups)


def _metrics(evaluation: Evaluation, units: tuple[np.ndarray, np.ndarray]) -> dict[str, float]:
    """Our scores, then the plugins'. These get arrays that they cannot change."""
    metrics = evaluation.scorecard.metrics(*units)
    if evaluation.samples is None:
        return metrics | dict.fromkeys(registered_metrics(), np.nan)
    for name, metric in registered_metrics().items():
        require(
            name not in (*metrics, "val_crps", "train_seconds", "sample_seconds"),
            f"The metric '{name}' is registered twice: jointcast has one of that name. Register it under another.",
        )
        arrays = (evaluation.samples, evaluation.scorecard.cells.target)
        value = np.asarray(metric(*(np.broadcast_to(array, array.shape) for array in arrays)))
        require(value.ndim == 0 and value.dtype.kind in "fiub", f"The metric '{name}' must return one number.")
        metrics[name] = float(value)
    return metrics


def validation_windows(task: Task) -> int:
    """The same for every model, so that `val_crps` compares them."""
    affordable = 500_000 // (task.problem.horizon * len(task.problem.targets))
    return int(np.clip(affordable, 1, np.clip(len(task.split.test_origins), 16, 1000)))


def _draw(setup: Setup, forecaster: Forecaster | None, evaluation: Evaluation, folder: RunFolder) -> None:
    task, title, into = setup.task, setup.title, folder.path / "plots"
    plots.draw_test_windows(task, evaluation.scorecard, title, into / "forecast.png")
    if not np.isnan(evaluation.scorecard.cells.rank).all():
        plots.draw_calibration(evaluation.scorecard, title, into / "calibration.png")
    if forecaster is None:
        return
    shown = int(np.clip(2_000_000 // (forecaster.context * task.panel.series), 1, 64))
    history = task.windows.history(spread_evenly(task.split.test_origins, shown), forecaster.context)
    for diagnostic in forecaster.diagnostics(history):
        plots.draw_diagnostic(diagnostic, title, into / f"{diagnostic.name}.png")
