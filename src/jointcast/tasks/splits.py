"""Where training ends and where the test windows lie, for each kind of task."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from jointcast.data.dataset import OfficialSplit
from jointcast.errors import require

VALIDATION_SHARE = 0.15  # of the rows before a test; by default no more validate, unless a horizon is longer
MOST_WINDOWS = 7  # of a rolling test, by default
SPARE_STEPS = 2  # training needs a horizon and this many steps before any row is held out for validation


class Split(NamedTuple):
    """Rows before `train_end` train, rows from there to `validation_end` validate, and each origin starts a test."""

    train_end: int
    validation_end: int
    test_origins: np.ndarray


SplitOf: TypeAlias = Callable[[int, int], Split]  # from the number of steps and the horizon


def rolling(
    steps: int,
    horizon: int,
    windows: int | None,
    stride: int | None,
    validation_steps: int | None,
    official: OfficialSplit | None,
) -> Split:
    """The last windows of the data. A benchmark's own origins hold unless the question differs from its own."""
    if official and horizon == official.horizon and stride is None and windows in (None, len(official.origins)):
        origins = np.array(official.origins)
    else:
        stride = stride or horizon
        span = steps - official.origins[0] if official else min(steps // 5, MOST_WINDOWS * horizon)
        windows = windows or max(1, (span - horizon) // stride + 1)
        needed = (windows - 1) * stride + horizon
        require(needed < steps, _too_short(steps, f"the test alone ({windows} windows of {horizon}) takes {needed}"))
        origins = np.arange(steps - needed, steps - horizon + 1, stride)
    end = min(int(origins[0]), official.train_end) if official else int(origins[0])
    if validation_steps is None:
        validation_steps = usual_validation(end, horizon, steps - int(origins[0]))
    return _checked(Split(end - validation_steps, end, origins), steps, horizon)


def ratio(steps: int, horizon: int, stride: int | None, validation_steps: int | None) -> Split:
    """7:1:2, with test windows that lie wholly in the last part."""
    test_start = steps - steps // 5
    require(steps // 5 >= horizon, _too_short(steps, f"its last fifth must hold a window of {horizon}"))
    train_end = steps * 7 // 10 if validation_steps is None else test_start - validation_steps
    origins = np.arange(test_start, steps - horizon + 1, stride or horizon)
    return _checked(Split(train_end, test_start, origins), steps, horizon)


def single_target(steps: int, horizon: int, stride: int | None, validation_steps: int | None) -> Split:
    """60/20/20, with every row of the last part forecast from `horizon` steps before.

    Validation ends at the first test origin, so that no later row has a say in training.
    """
    first = steps * 8 // 10 - (horizon - 1)
    train_end = min(steps * 6 // 10, first) if validation_steps is None else first - validation_steps
    return _checked(Split(train_end, first, np.arange(first, steps - horizon + 1, stride or 1)), steps, horizon)


def within_segments(split: Split, horizon: int, breaks: tuple[int, ...]) -> Split:
    """Without the test windows that cross a break, or that begin at one and so have no history."""
    origins = split.test_origins
    whole = origins[np.searchsorted(breaks, origins) == np.searchsorted(breaks, origins + horizon)]
    require(len(whole), f"No test window of {horizon} steps fits between the data's breaks. Lower task.horizon.")
    return split._replace(test_origins=whole)


def untested(steps: int, horizon: int, validation_steps: int) -> Split:
    """For a fit that is only to forecast."""
    return _checked(Split(steps - validation_steps, steps, np.empty(0, dtype=int)), steps, horizon)


def usual_validation(steps: int, horizon: int, test_steps: int) -> int:
    """How many of the `steps` before a test are held out by default. Under a horizon only if training needs them."""
    wanted = max(horizon, min(test_steps, int(VALIDATION_SHARE * steps)))
    return max(0, min(wanted, steps - horizon - SPARE_STEPS))


def folds(split: Split, every: int) -> list[Split]:
    """A split for each run of `every` test windows. Its validation span is as long, and ends at its first origin."""
    origins, held_out = split.test_origins, split.validation_end - split.train_end
    ends = [split.validation_end, *origins[every::every].tolist()]
    return [Split(end - held_out, end, origins[number * every :][:every]) for number, end in enumerate(ends)]


def _checked(split: Split, steps: int, horizon: int) -> Split:
    test, validation = steps - split.validation_end, split.validation_end - split.train_end
    least = horizon + SPARE_STEPS if validation else max(horizon, 1 + SPARE_STEPS)
    taken = "".join(f"{part} takes {rows}, " for part, rows in (("the test", test), ("validation", validation)) if rows)
    why = f"{taken}{'and ' * bool(taken)}training needs at least {least} for a horizon of {horizon}"
    keys = [
        "task.horizon",
        *["task.windows"] * (len(split.test_origins) > 1),
        *["task.validation_steps"] * (validation > 0),
    ]
    require(split.train_end >= least, _too_short(steps, why, " or ".join(keys)))
    return split


def _too_short(steps: int, why: str, keys: str = "task.horizon or task.windows") -> str:
    return f"The data is too short for the task: it has {steps} steps, but {why}. Use more data, or lower {keys}."
