"""Refusing a request that cannot fit in memory, before anything large is allocated.

The estimates are lower bounds, so a request that is refused would certainly have failed.
"""

import math
from collections.abc import Mapping
from typing import Any

from jointcast._internal.memory import require_memory
from jointcast._internal.registry import registered
from jointcast._internal.settings import checked
from jointcast._internal.sources import is_ours
from jointcast.config.compose import Config
from jointcast.config.members import models_in
from jointcast.errors import require
from jointcast.experiments.memory_estimate import training_bytes
from jointcast.nn.network import Network
from jointcast.pipeline.build import outer_keys
from jointcast.pipeline.forecaster import Forecaster
from jointcast.scores.sums import most_open
from jointcast.tasks.covariates import ROLES
from jointcast.tasks.problem import Problem
from jointcast.tasks.task import Task
from jointcast.training.plan import Hardware, Schedule

FACTORS = ("layers", "blocks", "scales", "heads", "horizons", "seasons")  # suffixes of settings that multiply sizes
USUAL_FACTOR = 4
LARGEST_FACTOR = 1000
USUAL_SIZE = 64
LARGEST_SIZE = 1_000_000
USUAL_COVARIATES = 16  # columns in a batch; a categorical covariate takes several
SAFE_GROWTH = 16  # memory is estimated only if the product of the ratios size / usual size exceeds this
PADDED_CONTEXT = 10_000  # a context may be this long even if the data is not
REPEATING_BATCH = 65_536  # a batch may be this large even if the data has fewer windows
PROCESS_BYTES = 300_000_000


def require_models_fit(config: Config, task: Task, hardware: Hardware) -> None:
    """Check that each model fits in memory. Call this before any model is built."""
    for model, train in models_in(config["model"], config["train"]):
        _require_model_fits(model, task, Schedule.of(train), hardware)


def _require_model_fits(model: Mapping[str, Any], task: Task, schedule: Schedule, hardware: Hardware) -> None:
    kind = registered(model["name"])
    growth = {f"task.horizon={task.problem.horizon}": task.problem.horizon / USUAL_SIZE}
    for key, size in _sizes(kind, model).items():
        factor = key.endswith(FACTORS) and not isinstance(model[key], list)
        usual, largest = (USUAL_FACTOR, LARGEST_FACTOR) if factor else (USUAL_SIZE, LARGEST_SIZE)
        if key == "context":
            _require_context_in_data(size, task, "Lower model.context.")
        elif is_ours(kind):  # an integer setting of a user's model may not be a size
            require(size <= largest, f"model.{key}={size} is too large to build. Keep it at or below {largest:,}.")
        growth[f"model.{key}={size}"] = size / usual
    if not issubclass(kind, Network):
        return
    require_memory(hardware.local_ranks * PROCESS_BYTES, f"{hardware.local_ranks} processes", "Lower trainer.devices.")
    if schedule.batch_size != "auto":
        _require_batch_in_data(schedule.batch_size, task, kind.joint)
        growth[f"train.batch_size={schedule.batch_size}"] = schedule.batch_size / USUAL_SIZE
    growth["the number of covariates"] = task.problem.width(*ROLES) / USUAL_COVARIATES
    large = {setting: times for setting, times in growth.items() if times > 1}
    if math.prod(large.values()) > SAFE_GROWTH:
        on_cpu = hardware.device.type == "cpu"  # a full GPU raises at the first step; no process is killed
        needed = training_bytes(model, task.problem, schedule if on_cpu else None)
        require_memory(needed, f"Training {model['name']}", f"Lower {' or '.join(large)}.")


def require_test_fits(forecaster: Forecaster, task: Task, samples: int) -> None:
    problem, windows = task.problem, len(task.split.test_origins)
    _require_context_in_data(forecaster.context, task, "Lower task.season, or the model's setting that it follows.")
    cure = "Lower model.context" + (", or name fewer covariates." if problem.covariates else ".")
    require_memory(history_bytes(problem, forecaster.context), f"A history of {forecaster.context:,} steps", cure)
    cells = _scored_cells(task)
    cure = "Lower task.windows or task.horizon, or raise task.stride."
    require_memory(80 * cells, f"Scoring {windows:,} test windows of {problem.horizon:,} steps", cure)
    require_samples_fit(forecaster, samples)
    if task.groups and windows:
        groups = sum(len(each.names) for each in task.groups.values())
        held = sum(most_open(each.numbers) for each in task.groups.values())
        needed = cells // len(problem.targets) * (40 * groups + 8 * samples * held // windows)
        require_memory(needed, f"Scoring the sums of {groups:,} groups", "Lower samples, or name fewer task.groups.")


def history_bytes(problem: Problem, context: int) -> int:
    """The memory of one history window of all series. Covariates are held per series, even shared ones."""
    known, past, static = (len(problem.features(role)) for role in ROLES)
    return problem.series * (24 * context + 8 * (context * (known + past) + problem.horizon * known + static))


def require_all_samples_fit(task: Task, samples: int) -> None:
    cells = _scored_cells(task)
    what = "Holding all samples, for keep_samples or a plugin's metric,"
    require_memory(8 * samples * cells, what, "Lower samples or task.windows.")


def require_samples_fit(forecaster: Forecaster, samples: int) -> None:
    require_memory(forecaster.window_bytes(samples), f"samples={samples}", "Ask for fewer samples.")


def _scored_cells(task: Task) -> int:
    return len(task.split.test_origins) * len(task.problem.scored_offsets) * len(task.problem.targets)


def _sizes(kind: type, model: Mapping[str, Any]) -> dict[str, int]:
    """The model's integer settings. A list of integers is represented by its maximum."""
    numeric = {key: value for key, value in model.items() if type(value) in (int, float, list)}
    numeric = {key: value for key, value in numeric.items() if key not in outer_keys(kind)}
    counts = {
        key: value if isinstance(value, list) else [value]
        for key, value in checked(kind, numeric, "model", partial=True).items()
    }
    return {key: max(each) for key, each in counts.items() if each and all(type(x) is int for x in each)}


def _require_context_in_data(context: int, task: Task, cure: str) -> None:
    require(
        context <= max(task.panel.steps, PADDED_CONTEXT),
        f"The model would read {context:,} steps of history, and the data has only {task.panel.steps:,}. {cure}",
    )


def _require_batch_in_data(batch_size: int, task: Task, joint: bool) -> None:
    windows = task.problem.train_steps * (1 if joint else len(task.problem.targets))
    require(
        batch_size <= max(windows, REPEATING_BATCH),
        f"train.batch_size={batch_size} is far more than the {windows:,} windows that there are to train on. Lower it.",
    )
