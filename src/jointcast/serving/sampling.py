"""Sampling a saved run's model from the end of the data."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from jointcast._internal.wording import listed
from jointcast.data.calendars.closures import closed_cells
from jointcast.data.holidays import step_dates, with_holidays
from jointcast.data.panel import Panel
from jointcast.errors import NotApplicableError, UserError, require
from jointcast.experiments.capacity import require_samples_fit
from jointcast.pipeline.forecaster import Forecaster
from jointcast.pipeline.newcomers import ColdStart, serving
from jointcast.pipeline.pipeline import Pipeline
from jointcast.serving import assortment, plans
from jointcast.serving.floor import warning_of_floor
from jointcast.serving.newer_data import latest
from jointcast.serving.origin import Origin
from jointcast.serving.overlay import recoded
from jointcast.serving.periods import Every
from jointcast.serving.result import Forecast
from jointcast.serving.sums import summed
from jointcast.store.checkpoint import Fit
from jointcast.tasks.calendar import calendar_features
from jointcast.tasks.problem import Problem
from jointcast.tasks.series_mapping import SeriesMapping
from jointcast.tasks.training_data import TrainingData
from jointcast.tasks.windows import Windows

log = logging.getLogger(__name__)


def forecast(
    fit: Fit,
    newer: Panel | None,
    count: int,
    seed: int,
    title: str,
    *,
    source: str | None = None,
    inputs: Sequence[Path] = (),
    future: Sequence[plans.PlannedInputs] = (),
    ended_after: int | None = None,
    integer: bool = False,
    by: Sequence[str] = (),
    every: Every | None = None,
    more_paths: bool = False,
) -> Forecast:
    """Forecast from the last row in which a target has a value, in `newer` or else in the run's own data.

    `source` describes that data in the log. `inputs` are the files that saving the forecast must not overwrite.
    With `more_paths`, quantiles that need more than `count` paths get them.
    """
    require_samples_fit(fit.forecaster, count)
    panel, first_row, targets = latest(fit, newer)
    origin = panel.steps - fit.forecaster.problem.horizon
    if source:
        log.info("Forecasting from %s, up to %s.", source, panel.label(origin - 1))
    panel = with_holidays(panel, (feature.name for feature in fit.forecaster.problem.covariates))
    panel, have_plans = plans.planned(panel, targets, future, fit.forecaster)
    targets = _active_targets(fit, panel, targets, have_plans, ended_after)
    fit.forecaster.require_possible(panel, targets)
    forecaster, panel, targets = _with_new_series(fit, panel, first_row, targets, newer is not None)
    plans.require_whole(panel, targets, forecaster)

    problem, shown = forecaster.problem, panel if targets.all() else panel.columns(np.flatnonzero(targets))
    assortment.warn_of_silent(shown.rows(max(0, origin - min(forecaster.context, problem.horizon)), origin))
    windows = _windows(problem, panel, first_row)
    _warn_of_events(forecaster, windows, origin, panel.names, targets)
    shown, scored = _without_skipped_hours(shown, len(problem.scored_offsets))

    wanted, closed = targets[list(problem.targets)], closed_cells(shown.rows(shown.steps - len(scored), shown.steps))
    start = Origin(forecaster, windows, origin, wanted, scored, closed, seed, integer, more_paths)
    blocks = partial(start.blocks, count)
    draw = blocks if integer else warning_of_floor(blocks, shown, problem)
    return Forecast(summed(draw, shown, count, len(scored), list(by), every, start), title, inputs)


def _active_targets(
    fit: Fit, panel: Panel, targets: np.ndarray, have_plans: np.ndarray | None, ended_after: int | None
) -> np.ndarray:
    """Drop the targets that have ended, or are new and have no value.

    A series whose first row lies in the horizon is a launch, and is kept.
    """
    problem = fit.forecaster.problem
    origin = panel.steps - problem.horizon
    past, is_new = panel.rows(0, origin), np.arange(panel.series) >= problem.series
    begun = targets if panel.spans is None else targets & (panel.spans[0] < origin)
    ended = begun & assortment.ended(past, problem.horizon, have_plans, ended_after)
    assortment.warn_of_ended(list(compress(panel.names, ended)), int(targets.sum()))
    if (empty := begun & ~ended & is_new & np.isnan(past.values).all(0)).any():
        log.warning("Left out new series that have no value: %s.", listed(compress(panel.names, empty), 20))
    require((targets & ~ended & ~empty).any(), "No series is left to forecast. Raise ended_after.")
    return targets & ~ended & ~empty


def _with_new_series(
    fit: Fit, panel: Panel, first_row: int, targets: np.ndarray, is_newer: bool
) -> tuple[Pipeline | ColdStart, Panel, np.ndarray]:
    """Extend the model to the new targets, and return it with the matching panel and target mask.

    If the model cannot forecast new series, all three cover only the run's own. A series that newer data has on
    quite another scale counts as new.
    """
    forecaster, fitted = fit.forecaster, fit.forecaster.problem
    old, new = np.arange(fitted.series), fitted.series + np.flatnonzero(targets[fitted.series :])
    far = (
        _out_of_scale(forecaster, panel.columns(old), first_row) & targets[old]
        if is_newer
        else np.zeros(len(old), bool)
    )
    young = (assortment.just_begun(fit.recent) & targets[old]) | far
    if len(new) or young.any():
        names, columns = listed((panel.names[column] for column in new), 20), np.r_[old, new]
        problem = replace(fitted, series=len(columns), targets=(*fitted.targets, *range(len(old), len(columns))))
        wider, origin = panel.columns(columns), panel.steps - fitted.horizon
        data = TrainingData(_windows(problem, wider, first_row).until(origin), origin)
        learned = np.r_[np.where(young, -1, old), np.full(len(new), -1)]
        try:
            other = serving(forecaster, SeriesMapping(fitted, learned, data))
        except NotApplicableError as error:
            strangers = listed(compress(panel.names, far), 20)
            require(
                not far.any(),
                f"These series are far from the values that the run learned: {strangers}. Add refit=true.",
            )
            if not targets[old].any():
                raise UserError(f"The data has only series that the run does not know: {names}. {error}") from None
            if len(new):
                log.warning("Left out %s new series, which are in no sum: %s. %s", f"{len(new):,}", names, error)
        else:
            assert isinstance(other, Pipeline | ColdStart)
            if far.any():
                log.warning(
                    "Far from the values that the run learned, and forecast as new: %s.",
                    listed(compress(panel.names, far), 20),
                )
            if len(new):
                log.info("Forecasting %s series that the model was not trained on: %s.", f"{len(new):,}", names)
            return other, wider, targets[columns]
    return forecaster, panel if panel.series == len(old) else panel.columns(old), targets[old]


def _out_of_scale(forecaster: Pipeline, panel: Panel, first_row: int) -> np.ndarray:
    """A mask of the run's series."""
    problem, far = forecaster.problem, np.zeros(panel.series, bool)
    if forecaster.trains:
        origin = np.array([panel.steps - problem.horizon])
        history = _windows(problem, panel, first_row).history(origin, forecaster.context)
        far[history.targets] = forecaster.out_of_scale(history)
    return far


def _warn_of_events(
    forecaster: Forecaster, windows: Windows, origin: int, names: Sequence[str], wanted: np.ndarray
) -> None:
    """Warn of the `wanted` series whose forecasts are affected by a recent event.

    `wanted` and `names` are indexed by panel column.
    """
    affected = defaultdict(list)
    for target, event in sorted(forecaster.recent_events(windows, origin).items()):
        column = windows.problem.targets[target]
        if wanted[column]:
            affected[event].append(names[column])
    if affected:
        log.warning(
            "The recent past of %s of %s series is unlike the training data: %s. The forecasts allow for this, with "
            "wider intervals where it may go on. model.events=false leaves it to the model.",
            f"{sum(map(len, affected.values())):,}",
            f"{wanted.sum():,}",
            "; ".join(f"{event} in {listed(series)}" for event, series in affected.items()),
        )


def _windows(problem: Problem, panel: Panel, first_row: int) -> Windows:
    calendar = calendar_features(panel, problem.cycles, problem.season, first_row)
    covariates = tuple(recoded(panel.covariates[each.name], each.categories) for each in problem.covariates)
    return Windows(problem, panel.values, panel.values, calendar, (), panel.clock_shifts, covariates, step_dates(panel))


def _without_skipped_hours(panel: Panel, steps: int) -> tuple[Panel, np.ndarray]:
    """Drop the rows of hours that a clock change skips. Also return which of the last `steps` rows remain.

    A calendar of opening hours has a row for such an hour, labelled with the time of the next row.
    """
    static = {name: each for name, each in panel.covariates.items() if each.static}
    panel, kept = replace(panel, covariates=static, spans=None), ~panel.index.duplicated(keep="last")
    if panel.times is None or kept.all():
        return panel, np.arange(steps)
    return replace(panel, values=panel.values[kept], times=panel.times[kept]), np.flatnonzero(kept[-steps:])
