"""How the time and peak memory of reading, training and scoring grow with ten times the series or the steps.

Nothing constant is counted that could hide the growth: the libraries are loaded and warmed up first, and a stage's
memory is its peak above what the process held when it began. This needs Linux and glibc.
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
from ours import PAPERS_MODELS, SAMPLES, BareLoop, hourly_file, recipe_of, settings_for
from timing import table_head, table_line

from jointcast.config.compose import compose
from jointcast.runs.experiment import prepare
from jointcast.tasks.evaluation import evaluate
from jointcast.training.plan import Plan

SERIES, STEPS, STEPS_PER_WINDOW = 200, 4000, 500
STAGES = ("reading", "a fit of 2 steps", "a step", "scoring")
ROUNDS, MOST_GROWTH = 2, 12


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


def main() -> None:
    logging.getLogger("jointcast").setLevel(logging.ERROR)
    pa.set_memory_pool(pa.system_memory_pool())  # its own pool would keep freed memory, and reuse it unseen
    sizes = [(SERIES, STEPS), (10 * SERIES, STEPS), (SERIES, 10 * STEPS)]
    columns = ["Model", "Stage", "Seconds", "×10 series", "×10 steps", "MB", "×10 series", "×10 steps", ""]
    print(table_head(f"Growth from {SERIES} series of {STEPS:,} steps", *columns))
    with tempfile.TemporaryDirectory() as folder:
        files = [(hourly_file(Path(folder), series, steps), steps) for series, steps in sizes]
        costs_of(*files[0], recipe_of("manf", "tuned"))
        for model in sys.argv[1:] or PAPERS_MODELS:
            for recipe in ("paper", "tuned"):
                settings = recipe_of(model, recipe)
                rounds = [[costs_of(*file, settings) for file in files] for _ in range(ROUNDS)]
                for stage, (base, *larger) in zip(STAGES, np.min(rounds, axis=0).swapaxes(0, 1), strict=True):
                    growth = (larger / base).T  # [seconds or megabytes, size]
                    seconds, megabytes = ([f"{factor:.1f}" for factor in each] for each in growth)
                    verdict = "met" if growth.max() <= MOST_GROWTH else "MISSED"
                    cells = [f"{base[0]:.2f}", *seconds, f"{base[1]:.0f}", *megabytes, verdict]
                    print(table_line(f"`{model}`, {recipe}", stage, *cells), flush=True)


if __name__ == "__main__":
    main()
