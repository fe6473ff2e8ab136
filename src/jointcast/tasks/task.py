"""The task: it owns the question, and it alone decides what a model sees."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from jointcast._internal.settings import Count, Natural, Share
from jointcast.data.dataset import Dataset
from jointcast.data.panel import Panel
from jointcast.errors import require, unknown
from jointcast.tasks import splits
from jointcast.tasks.calendar import calendar_features, cycles_for
from jointcast.tasks.covariates import ROLES, Feature
from jointcast.tasks.problem import Problem
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import Windows

log = logging.getLogger(__name__)

Names = str | int | list[str | int]


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    panel: Panel
    windows: Windows
    split: splits.Split
    nowcast: bool
    hide_inputs: float

    @property
    def problem(self) -> Problem:
        return self.windows.problem

    @property
    def target_names(self) -> list[str]:
        return [self.panel.names[column] for column in self.problem.targets]

    @property
    def first_scored_rows(self) -> np.ndarray:
        return self.split.test_origins + self.problem.scored_steps.start

    def training_data(self) -> TrainingData:
        """All that a model may learn from. The test rows are not in it."""
        return self._training_data

    @cached_property
    def _training_data(self) -> TrainingData:
        """One for the whole run, so that its moments are worked out once."""
        return TrainingData(self.windows.until(self.split.validation_end), self.split.train_end)

    def test_target(self) -> np.ndarray:
        """The truth `[window, scored step, target]`."""
        return self.windows.truth(self.split.test_origins, np.arange(self.problem.horizon)[self.problem.scored_steps])


def build_task(
    dataset: Dataset,
    seed: int = 0,
    *,
    name: Literal["rolling", "ratio", "single_target"] = "rolling",
    horizon: Count | None = None,
    windows: Count | None = None,
    stride: Count | None = None,
    season: Count | None = None,
    validation_steps: Natural | None = None,
    target: Names | None = None,
    known: Names | None = None,
    past: Names | None = None,
    static: Names | None = None,
    nowcast: bool = False,
    hide_inputs: Share = 0.0,
) -> Task:
    """Put a question to a dataset. Whatever is left unset follows from the data."""
    panel, official, single = dataset.panel, dataset.split, name == "single_target"
    asked = zip(ROLES, map(_listed, (known, past, static)), strict=True)
    roles = {name: role for role, names in asked for name in names if role != "known" or name in panel.covariates}
    targets, shown = _roles(panel, target, [name for name in _listed(known) if name not in roles], nowcast, single)
    rows = observed_rows(panel, targets)
    steps = int(rows[-1]) + 1  # any later rows hold only inputs that are known ahead

    horizon = horizon or (1 if single else official.horizon if official else _usual_horizon(panel, steps))
    if name == "rolling":
        split = splits.rolling(steps, horizon, windows, stride, validation_steps, official)
    else:
        split = (splits.single_target if single else splits.ratio)(steps, horizon, stride, validation_steps)
    split = splits.within_segments(split, horizon, panel.breaks)
    require(
        np.count_nonzero(rows < split.train_end) >= 2,
        f"The series to forecast have no values to train on: training ends at row {split.train_end}, and they "
        f"begin at row {rows[0]}. Move dataset.start to where they begin.",
    )

    season = season or panel.calendar.season
    week, cycles = panel.calendar.week(season), cycles_for(panel.calendar, season, split.train_end)
    told = tuple(Feature.of(name, role, panel.covariates[name], split.train_end) for name, role in roles.items())
    problem = Problem(panel.series, targets, shown, horizon, single, season, week, cycles, split.train_end, told)
    inputs = _hidden(panel.values, hide_inputs, seed)
    features = calendar_features(panel, cycles, season)
    covariates = tuple(panel.covariates[name] for name in roles)
    cut = Windows(problem, panel.values, inputs, features, panel.breaks, panel.clock_shifts, covariates)
    return Task(name, panel, cut, split, nowcast, hide_inputs)


def observed_rows(panel: Panel, targets: tuple[int, ...]) -> np.ndarray:
    """The rows in which some target has a value."""
    rows = np.flatnonzero(~np.isnan(panel.values)[:, targets].all(1))
    require(len(rows), "The series to forecast have no values at all.")
    return rows


def _usual_horizon(panel: Panel, steps: int) -> int:
    """The horizon that suits the step; down to half of it, if only that leaves room for training and validation."""
    usual, fitting = panel.calendar.horizon, (steps - 2) // 3
    if usual / 2 <= fitting < usual:
        log.warning("The data is short, so the horizon is %d steps, not the usual %d.", fitting, usual)
        return fitting
    return usual


def _roles(
    panel: Panel, target: Names | None, known: Names | None, nowcast: bool, single: bool
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The columns to forecast, and those whose future is shown."""
    shown, targets = _columns(panel, known, "task.known"), _columns(panel, target, "task.target")
    if not targets:
        free = sorted(set(range(panel.series)) - set(shown))
        targets = tuple(free[-1:] if single else free)
    require(targets, "task.known names every series, which leaves none to forecast.")
    both = [panel.names[column] for column in set(targets) & set(shown)]
    require(not both, f"A series cannot be both forecast and known ahead: remove {both} from task.known.")
    if nowcast:
        shown = tuple(sorted(set(range(panel.series)) - set(targets)))
        require(shown, "task.nowcast=true shows the other series, but every series is a target. Set task.target.")
    return targets, shown


def _listed(names: Names | None) -> list[str]:
    return [] if names is None else [str(name) for name in (names if isinstance(names, list) else [names])]


def _columns(panel: Panel, names: Names | None, key: str) -> tuple[int, ...]:
    wanted = _listed(names)
    position = {name: column for column, name in enumerate(panel.names)}
    for name in wanted:
        if name not in position:
            raise unknown(f"series in {key}:", name, panel.names)
    return tuple(sorted({position[name] for name in wanted}))


def _hidden(values: np.ndarray, share: float, seed: int) -> np.ndarray:
    """The mask depends on the seed alone, so every model misses the same inputs."""
    if not share:
        return values
    return np.where(np.random.default_rng(seed).random(values.shape, dtype=np.float32) < share, np.nan, values)
