"""A table without cutoffs, as `jointcast forecast` writes it: one forecast, whose dates set the task's one window."""

import logging
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from jointcast._internal.settings import checked
from jointcast._internal.wording import counted, listed
from jointcast.config.compose import Config
from jointcast.data.clock import shifted
from jointcast.data.panel import Panel
from jointcast.errors import require
from jointcast.experiments.experiment import Setup, load_task
from jointcast.experiments.forecast_table import parse_times, series_names
from jointcast.tasks.splits import Split, untested, usual_validation
from jointcast.tasks.task import build_task

log = logging.getLogger(__name__)


def single_series_and_steps(table: pd.DataFrame) -> pd.DataFrame:
    """Without the sums of `by` and `every`. A table does not say which cells they hold, so they cannot be scored."""
    single = table[table["level"] == "unique_id"] if "level" in table else table
    require(
        len(single) and not {"steps", "complete"} <= set(table),
        "These forecasts are sums, and the table does not say of which series and steps. Score a forecast made without "
        "by and every. With its paths=FILE and task.groups, sums are scored too.",
    )
    if len(single) < len(table):
        log.info("Leaving out the sums over series.")
    attributes = table.loc[:0, "level":"ds"].columns[:-1] if "level" in table else []
    return single.drop(columns=attributes)


def load_task_of(table: pd.DataFrame, config: Config, frame: pd.DataFrame | None) -> Setup:
    """The task whose test is the part of the forecast that has come true, up to `task.horizon` if that is set."""
    question = checked(build_task, config["task"], "task")
    any_task = config | {"task": config["task"] | {"horizon": 1, "refit_every": None}}
    whole = load_task(any_task, frame, lambda steps, horizon: untested(steps, horizon, 0))
    panel, targets = whole.dataset.panel, np.array(whole.task.problem.targets)
    names = pd.Index(series_names(table["unique_id"], whole.task))
    is_forecast = pd.Index(whole.task.target_names).isin(names.unique())
    first = panel.names[targets[is_forecast][0]]
    times = parse_times(table["ds"][names == first], panel.index).unique().sort_values()

    single = whole.task.problem.last_step_only
    start, stop = _passed_rows(panel, first, times, targets[is_forecast], None if single else question["horizon"])
    horizon = question["horizon"] or 1 if single else stop - start
    log.info("Scoring %d of the forecast's %s, from %s.", stop - start, counted(len(times), "step"), panel.label(start))

    panel = panel.rows(0, stop)
    values = panel.values.copy()
    values[start:, targets[~is_forecast]] = np.nan
    if unscored := list(compress(panel.names, (np.isnan(values[start:]) > np.isnan(panel.values[start:])).any(0))):
        log.warning("The table has no forecast of %s, so they are not scored.", listed(unscored))
    dataset = replace(whole.dataset, panel=replace(panel, values=values), split=None)
    settings = whole.config["task"] | {"horizon": horizon, "stride": None}
    settings |= {"windows": 1} if "windows" in settings else {}
    task = build_task(dataset, whole.config["seed"], _last_window, **checked(build_task, settings, "task"))
    return replace(whole, config=whole.config | {"task": settings}, dataset=dataset, task=task)


def _passed_rows(panel: Panel, name: str, times: pd.Index, columns: np.ndarray, most: int | None) -> tuple[int, int]:
    """The rows from the first of the series' `times` to the last at which one of the `columns` has a value."""
    own = shifted(panel.index, panel.offsets[name]) if name in panel.offsets else panel.index
    rows = np.flatnonzero(own.isin(times))[:most]
    passed = rows[~np.isnan(panel.values[np.ix_(rows, columns)]).all(1)]
    first, last = times[[0, -1]].astype(str)
    spans = f"The forecast runs from {first} to {last}, and the data from {panel.label(0)} to {panel.label(-1)}."
    require(len(passed), f"{spans} None of the forecast's steps has a value yet. Give the data as it is now.")
    require(rows[0] > 0, f"{spans} The scores need the history before the forecast too. Give all of the data.")
    start, stop = int(rows[0]), int(passed[-1]) + 1
    require(
        own[start:stop].unique().tolist() == times[times <= own[stop - 1]].tolist(),
        f"{spans} Their steps differ. Read the data with the dataset.* keys that the forecast was made with.",
    )
    return start, stop


def _last_window(steps: int, horizon: int) -> Split:
    origin = steps - horizon
    return Split(origin - usual_validation(origin, horizon, horizon), origin, np.array([origin]))
