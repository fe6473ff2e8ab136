"""What a table's missing runs will cost on this machine, from a few timed steps and test windows of each."""

import importlib
import logging
import math
import statistics
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from torch.optim.optimizer import register_optimizer_step_post_hook

from jointcast._internal.quiet import quiet
from jointcast.config.compose import Config
from jointcast.data.benchmarks.catalog import BENCHMARKS
from jointcast.errors import NotApplicableError
from jointcast.experiments.experiment import Experiment, prepare
from jointcast.experiments.fitting import saved_curve
from jointcast.experiments.folds import VALIDATION_SAMPLES, validation_windows
from jointcast.reports.cells import Cell
from jointcast.reports.definitions import TableDefinition
from jointcast.tasks.evaluation import batches_of, evaluate
from jointcast.training.plan import Plan

log = logging.getLogger(__name__)

TIMED_STEPS = 6
TIMED_SAMPLES = 1000
RUN_SECONDS = 2  # drawing the plots, and writing and logging the run
UNITS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}

clock = time.perf_counter


class Timing(NamedTuple):
    """Seconds for an optimiser step, for a validation, for the rest of a fit, and for scoring it."""

    step: float
    check: float
    rest: float
    scoring: float


def time_missing(cells: list[Cell]) -> None:
    """Train each cell that lacks runs for a few steps, and set its `seconds`."""
    log.info("Timing a few steps of each missing run.")
    counted_fits: set[str] = set()
    for cell in (cell for cell in cells if cell.missing):
        build = prepare if cell.downloaded else surrogate_experiment
        try:
            with quiet():
                cell.seconds = seconds_left(cell, build(cell.config(cell.seeds[0])), counted_fits)
        except NotApplicableError:
            cell.seconds = 0.0
        except Exception:  # the run itself will meet the fault, and report it
            log.debug("%s on %s could not be timed.", cell.row.label, cell.column, exc_info=True)


def seconds_left(cell: Cell, experiment: Experiment, counted_fits: set[str]) -> float:
    """For the cell's missing trials and seeds. Fits `experiment.forecaster` in place.

    A fit counts once however many runs share it, and only from its checkpoint on.
    """
    timing = Timing(*_timed_fit(experiment), _timed_scoring(experiment))
    schedule = experiment.schedule
    seconds = cell.trials_left * (schedule.steps * timing.step + schedule.checks * timing.check + timing.rest)
    for seed in cell.missing:
        fit_id = replace(experiment, config=experiment.config | {"seed": seed}).fit_id
        curve = [] if experiment.config["force"] else saved_curve(experiment.output_dir, fit_id)
        steps = max(0, schedule.steps - max((step for _, step, _ in curve), default=0))
        fit = steps * timing.step + math.ceil(steps / schedule.steps_per_check) * timing.check + timing.rest
        seconds += fit * (fit_id not in counted_fits) + timing.scoring + RUN_SECONDS
        counted_fits.add(fit_id)
    return seconds


def surrogate_experiment(config: Config) -> Experiment:
    """The run on made-up values in the shape of its benchmark, for timing it before that is downloaded."""
    benchmark, task = BENCHMARKS[config["dataset"]["name"]], config["task"]
    test = benchmark.horizon * max(benchmark.windows, default=0)
    values = 1 + np.random.default_rng(0).random((benchmark.steps + test, benchmark.series))
    names = [*(f"series {column}" for column in range(1, benchmark.series)), str(task["target"] or "last")]
    times = benchmark.freq and pd.date_range(benchmark.start or "2015", periods=len(values), freq=benchmark.freq)
    if test and task["name"] == "rolling":
        task = task | {"windows": task["windows"] or max(1, test // (task["horizon"] or benchmark.horizon))}
    return prepare(config | {"task": task}, pd.DataFrame(values, times, names))


def cost(table: TableDefinition, cells: list[Cell]) -> str:
    """A cell that was not timed is guessed from the table's `step_seconds`."""
    guessed = [cell for cell in cells if cell.missing and cell.seconds is None]
    seconds = sum(cell.seconds or 0 for cell in cells)
    seconds += sum(
        (len(cell.missing) + cell.trials_left) * (RUN_SECONDS + cell.steps * table.step_seconds) for cell in guessed
    )
    unit = next((unit for unit, size in UNITS.items() if seconds >= 2 * size), "seconds")
    caveat = f"; {len(guessed)} of the cells could not be timed and are a guess" if guessed else ""
    return f"roughly {float(f'{seconds / UNITS[unit]:.2g}'):,g} {unit} on this machine, one at a time{caveat}"


def _timed_fit(experiment: Experiment) -> tuple[float, float, float]:
    """On one device, without the user's callbacks and loggers. A model without optimiser steps is fitted whole."""
    steps: list[float] = []
    checks: list[float] = []
    schedule = replace(experiment.schedule, steps=min(experiment.schedule.steps, TIMED_STEPS), checks=1)
    hardware = replace(experiment.hardware, devices=1, compile=False, callbacks=[], logger=[])
    plan = Plan(schedule, hardware, report=lambda points: checks.append(clock()))
    if schedule.steps:
        importlib.import_module("jointcast.training.fit")  # before the clock starts, since it takes seconds
    with register_optimizer_step_post_hook(lambda *_: steps.append(clock())):
        start = clock()
        experiment.forecaster.fit(experiment.task.training_data(), plan)
        end = clock()
    if len(steps) < 2 or not checks or not schedule.steps:
        return 0.0, 0.0, end - start
    step, check = statistics.median(np.diff(steps)), max(0.0, checks[-1] - steps[-1])
    return step, check, max(0.0, end - start - len(steps) * step - check)


def _timed_scoring(experiment: Experiment) -> float:
    """One batch of test windows stands for the others, and for the validation windows."""
    task, forecaster, samples = experiment.task, experiment.forecaster, experiment.config["samples"]
    origins, count = task.split.test_origins, min(samples, TIMED_SAMPLES)
    batch = batches_of(len(origins), forecaster.context, task.problem, count)[0]
    target, start = task.test_target()[batch], clock()
    evaluate(forecaster, task.windows, origins[batch], target, count, seed=0)
    each = (clock() - start) / (len(target) * count)
    validation = len(task.training_data().validation_origins(validation_windows(task)))
    return each * (len(origins) * samples + validation * min(samples, VALIDATION_SAMPLES))
