"""How the time and peak memory of reading, training and scoring grow with ten times the series or the steps.

Nothing constant is counted that could hide the growth: the libraries are loaded and warmed up first, and a stage's
memory is its peak above what the process held when it began. This needs Linux and glibc.

The arguments are models, or `covariates` for the blend on a long table with covariates and groups. By default, all.
"""

import ctypes
import gc
import logging
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
from ours import PAPERS_MODELS, SAMPLES, BareLoop, demand_file, hourly_file, recipe_of, settings_for
from timing import table_head, table_line

from jointcast.config.compose import compose
from jointcast.experiments.experiment import prepare
from jointcast.pipeline.postprocess.coupling import Coupling
from jointcast.tasks.evaluation import evaluate
from jointcast.tasks.groups import numbers_of
from jointcast.training.plan import Plan

SERIES, STEPS, STEPS_PER_WINDOW = 200, 4000, 500
STAGES = ("reading", "a fit of 2 steps", "a step", "scoring")
ROUNDS, MOST_GROWTH = 2, 12
DAYS, DEMAND_STAGES = 730, ("reading", "a fit of 2 steps", "coupling", "scoring")
DEMAND = ["model=blend", "task.target=y", "task.known=[promo,price]", "task.past=[visits]", "task.static=[store,brand]"]
DEMAND += ["task.groups=[store,brand,store/brand]", "task.windows=4", "train.steps=2", "train.checks=1"]


def resident(field: str) -> float:
    """Megabytes: `VmRSS` is now, and `VmHWM` the peak."""
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


@contextmanager
def measured(costs: list[tuple[float, float]]) -> Iterator[None]:
    """Append the block's CPU seconds and megabytes."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # or the block would reuse freed memory unseen
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts again
    held, start = resident("VmRSS"), time.process_time()
    yield
    costs.append((time.process_time() - start, resident("VmHWM") - held))


def costs_of(path: Path, steps: int, settings: list[str]) -> list[tuple[float, float]]:
    """Each stage's costs. A longer panel has as many more test windows."""
    windows, costs = f"task.windows={steps // STEPS_PER_WINDOW}", []
    config = compose([*settings_for(path), *settings, windows, "train.steps=2", "train.checks=1"])
    with measured(costs):
        experiment = prepare(config)
    task, forecaster = experiment.task, experiment.forecaster
    with measured(costs):
        forecaster.fit(task.training_data(), Plan(experiment.schedule, experiment.hardware))
    loop = BareLoop(experiment)
    with measured(costs):
        loop.step()
    with measured(costs):
        evaluation = evaluate(forecaster, task.windows, task.split.test_origins, task.test_target(), SAMPLES, seed=0)
        evaluation.scorecard.metrics(task.training_data().moments[1])
    return costs


def demand_costs_of(path: Path) -> list[tuple[float, float]]:
    config, costs = compose([*settings_for(path), *DEMAND]), []
    with measured(costs):
        experiment = prepare(config)
    task, coupling = experiment.task, Coupling(experiment.task.problem)
    with measured(costs):
        experiment.forecaster.fit(task.training_data(), Plan(experiment.schedule, experiment.hardware))
    with measured(costs):
        coupling.fit(experiment.forecaster, task.training_data(), seed=0)
    with measured(costs):
        origins, groups = task.split.test_origins, numbers_of(task.groups)
        coupled = experiment.forecaster.followed_by({"coupling": coupling})
        evaluate(coupled, task.windows, origins, task.test_target(), SAMPLES, 0, groups=groups).scorecard.metrics(1.0)
    return costs


def print_growth(label: str, stages: tuple[str, ...], rounds: list) -> None:
    """`rounds` are `[round, size, stage, seconds or megabytes]`, and the first size is the base."""
    for stage, (base, *larger) in zip(stages, np.min(rounds, axis=0).swapaxes(0, 1), strict=True):
        growth = (larger / base).T  # [seconds or megabytes, size]
        seconds, megabytes = ([f"{factor:.1f}" for factor in each] for each in growth)
        verdict = "met" if growth.max() <= MOST_GROWTH else "MISSED"
        print(table_line(label, stage, f"{base[0]:.2f}", *seconds, f"{base[1]:.0f}", *megabytes, verdict), flush=True)


def of_models(folder: Path, models: list[str]) -> None:
    sizes = [(SERIES, STEPS), (10 * SERIES, STEPS), (SERIES, 10 * STEPS)]
    columns = ["Model", "Stage", "Seconds", "×10 series", "×10 steps", "MB", "×10 series", "×10 steps", ""]
    print(table_head(f"Growth from {SERIES} series of {STEPS:,} steps", *columns))
    files = [(hourly_file(folder, series, steps), steps) for series, steps in sizes]
    costs_of(*files[0], recipe_of("manf", "tuned"))
    for model in models:
        for recipe in ("paper", "tuned"):
            rounds = [[costs_of(*file, recipe_of(model, recipe)) for file in files] for _ in range(ROUNDS)]
            print_growth(f"`{model}`, {recipe}", STAGES, rounds)


def with_covariates(folder: Path) -> None:
    columns = ["Model", "Stage", "Seconds", "×10 series", "MB", "×10 series", ""]
    print(table_head(f"Growth from {SERIES} series of {DAYS} days, with covariates and groups", *columns))
    files = [demand_file(folder, series, DAYS) for series in (SERIES, 10 * SERIES)]
    demand_costs_of(demand_file(folder, 40, DAYS))
    print_growth("`blend`", DEMAND_STAGES, [list(map(demand_costs_of, files)) for _ in range(ROUNDS)])


def main() -> None:
    logging.getLogger("jointcast").setLevel(logging.ERROR)
    pa.set_memory_pool(pa.system_memory_pool())  # its own pool would keep freed memory, and reuse it unseen
    cases = sys.argv[1:] or [*PAPERS_MODELS, "covariates"]
    with tempfile.TemporaryDirectory() as folder:
        if models := [case for case in cases if case != "covariates"]:
            of_models(Path(folder), models)
        if "covariates" in cases:
            with_covariates(Path(folder))


if __name__ == "__main__":
    main()
