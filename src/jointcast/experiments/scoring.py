"""Scoring a fit on the test windows, and writing the results to its run folder."""

import logging
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jointcast._internal.diagnostic import Diagnostic
from jointcast._internal.layout import CALIBRATION_PLOT, CHECKPOINT, FORECAST_PLOT, PLOTS, RESULTS
from jointcast._internal.registry import registered_metrics
from jointcast._internal.turns import Stopwatch
from jointcast.errors import require
from jointcast.experiments.experiment import Experiment, Setup
from jointcast.experiments.folds import Folds
from jointcast.pipeline.forecaster import Forecaster
from jointcast.pipeline.reference import best_naive
from jointcast.pipeline.thinning import Thinned
from jointcast.plots import figures
from jointcast.scores.scaled import seasonal_error
from jointcast.scores.scorecard import BESIDE_SCORES
from jointcast.store.backtest import Quantiles
from jointcast.store.checkpoint import save_fit
from jointcast.store.folder import NAIVE, RunFolder
from jointcast.store.retention import RUN_BYTES
from jointcast.store.summary import naive_is_better
from jointcast.tasks.evaluation import Evaluation, Sampler, evaluate_folds
from jointcast.tasks.groups import numbers_of
from jointcast.tasks.task import Task
from jointcast.tasks.training_data import spread_evenly
from jointcast.tasks.windows import Windows

log = logging.getLogger(__name__)

Diagnostics = Callable[[], list[Diagnostic]]

REFERENCE_SAMPLES = 100
DENSE_CELLS = 1_000_000  # a test of overlapping windows with more cells is dense
DENSE_SAMPLES = 21  # of its reference; three of each of the ensemble's seven seasons give the same quantiles


class Reference(NamedTuple):
    """The denominators of the scaled scores (`units`), and the name and scores of the best naive model."""

    units: tuple[np.ndarray, np.ndarray]
    model: str
    metrics: dict[str, float]

    @classmethod
    def of(cls, setup: Setup) -> "Reference":
        task, data = setup.task, setup.task.training_data()
        problem, origins = task.problem, task.split.test_origins
        spread = np.where(data.varies, data.moments[1], np.nan)[list(problem.targets)]
        units = spread, seasonal_error(task.panel.values, problem.targets, origins, problem.season, task.panel.breaks)
        model, naive = best_naive(data)
        steps = len(problem.scored_offsets)
        dense = (np.diff(origins) < steps).any() and len(origins) * steps * len(problem.targets) > DENSE_CELLS
        count = DENSE_SAMPLES if dense and model == "seasonal_ensemble" else REFERENCE_SAMPLES
        evaluation = _evaluate_on_test([(naive, task.windows, origins)], task, count, setup.config["seed"])
        return cls(units, model, _metrics(evaluation, units))


def score(experiment: Experiment, folds: Folds, folder: RunFolder) -> None:
    """Score the test windows and write the run's results.

    Each fold is trained when its windows are reached. The checkpoint and the diagnostics are the last fold's.
    """
    reference = Reference.of(experiment)  # first, so that its scorecard is freed before the model's is allocated
    config, stopwatch = experiment.config, Stopwatch()
    keep_bytes = sys.maxsize if config["keep_samples"] else RUN_BYTES
    samplers = ((Thinned(forecaster), windows, origins) for forecaster, windows, origins in folds)
    evaluation = _evaluate_on_test(samplers, experiment.task, config["samples"], config["seed"], keep_bytes)
    folder.note({"cpu_seconds": stopwatch.cpu_seconds + folds.reused_cpu_seconds})
    folder.reserve(CHECKPOINT)
    save_fit(folds.fit, folder.path / CHECKPOINT)
    others = {} if folds.val_crps is None else {"val_crps": folds.val_crps}
    others |= {"train_seconds": folds.fit.train_seconds, "sample_seconds": evaluation.sample_seconds}
    others |= {"parameters": count} if (count := folds.fit.forecaster.parameter_count()) else {}
    finish(
        experiment,
        reference,
        evaluation,
        others,
        folder,
        diagnostics=partial(_diagnostics, folds.fit.forecaster, folds.task),
    )


def finish(
    setup: Setup,
    reference: Reference,
    evaluation: Evaluation,
    others: dict[str, float],
    folder: RunFolder,
    quantiles: Quantiles | None = None,
    diagnostics: Diagnostics = list,
) -> None:
    """Write the test forecasts, plots and scores, with the further metrics in `others` and the naive model's scores."""
    task, units = setup.task, reference.units
    metrics = _metrics(evaluation, units) | others
    if metrics["coverage_90"] < 0.5:
        log.warning(
            "The 90%% intervals held only %.0f%% of the test values. Do not rely on them.", 100 * metrics["coverage_90"]
        )
    is_naive = setup.config["model"]["name"] in NAIVE
    if not is_naive and (lost := naive_is_better(metrics, reference.model, reference.metrics)):
        log.warning(lost)

    folder.reserve(*RESULTS)
    folder.write_results(task, evaluation, quantiles, *units)
    _draw(setup, diagnostics, evaluation, folder)
    folder.finish(metrics, reference.model, reference.metrics)


def _evaluate_on_test(
    folds: Iterable[tuple[Sampler, Windows, np.ndarray]], task: Task, count: int, seed: int, keep_bytes: int = 0
) -> Evaluation:
    """Evaluate on the test windows. All samples are kept if a plugin's metric is registered, since it needs them."""
    kept = sys.maxsize if registered_metrics() else keep_bytes
    return evaluate_folds(folds, task.test_target(), count, seed, kept, numbers_of(task.groups))


def _metrics(evaluation: Evaluation, units: tuple[np.ndarray, np.ndarray]) -> dict[str, float]:
    """The built-in scores, then the plugins' metrics, which are given read-only arrays."""
    metrics = evaluation.scorecard.metrics(*units)
    if evaluation.samples is None:
        return metrics | dict.fromkeys(registered_metrics(), np.nan)
    for name, metric in registered_metrics().items():
        require(
            name not in (*metrics, *BESIDE_SCORES),
            f"The metric '{name}' is registered twice: jointcast has one of that name. Register it under another.",
        )
        arrays = (evaluation.samples, evaluation.scorecard.cells.target)
        value = np.asarray(metric(*(np.broadcast_to(array, array.shape) for array in arrays)))
        require(value.ndim == 0 and value.dtype.kind in "fiub", f"The metric '{name}' must return one number.")
        metrics[name] = float(value)
    return metrics


def _diagnostics(forecaster: Forecaster, task: Task) -> list[Diagnostic]:
    shown = int(np.clip(2_000_000 // (forecaster.context * task.panel.series), 1, 64))
    origins = spread_evenly(task.split.test_origins, shown)
    return forecaster.diagnostics(task.windows.history(origins, forecaster.context))


def _draw(setup: Setup, diagnostics: Diagnostics, evaluation: Evaluation, folder: RunFolder) -> None:
    task, scorecard = setup.task, evaluation.scorecard
    drawings: dict[str, Callable[[str, Path], object]] = {
        FORECAST_PLOT: partial(figures.draw_test_windows, task, scorecard)
    }
    if not np.isnan(scorecard.cells.rank).all():
        drawings[CALIBRATION_PLOT] = partial(figures.draw_calibration, scorecard)
    curves = [figures.single_step_curves(task, scorecard)] if task.problem.last_step_only else []
    for diagnostic in (*curves, *diagnostics()):
        drawings[f"{PLOTS}/{diagnostic.name}.png"] = partial(figures.draw_diagnostic, diagnostic)
    folder.reserve(*drawings)
    for name, draw in drawings.items():
        draw(setup.title, folder.path / name)
