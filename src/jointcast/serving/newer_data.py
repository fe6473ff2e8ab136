"""Matching newer data to a saved run: its series, calendar and clock, and the history that the run has kept."""

import logging
from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from jointcast._internal.wording import counted, listed
from jointcast.data.calendars import Counted, OpeningHours
from jointcast.data.clock import zone_name
from jointcast.data.gaps import UNLIKELY
from jointcast.data.panel import Panel, filled_steps
from jointcast.errors import require
from jointcast.serving.overlay import covered, laid, laid_covariate, positions, rows_between, start_of
from jointcast.serving.phase import phase_of
from jointcast.store.checkpoint import Fit, first_needed, useful_history
from jointcast.tasks.task import observed_rows

log = logging.getLogger(__name__)


class Latest(NamedTuple):
    """The steps before an origin, followed by those of one horizon.

    Attributes:
        panel: The run's series in the run's order, then any new ones.
        first_row: The row of the run's data at which the panel begins.
        targets: Whether each series is a target that is present in the data.
    """

    panel: Panel
    first_row: int
    targets: np.ndarray


def latest(fit: Fit, newer: Panel | None) -> Latest:
    """The data around the forecast origin.

    The origin follows the last row in which a target has a value, in `newer` or else in the run's own data.
    """
    problem, trained = fit.forecaster.problem, fit.recent
    steps = max(fit.forecaster.context, useful_history(problem))
    targets = [trained.names[column] for column in problem.targets]
    panel, first_row, names, phase = trained, fit.first_row, trained.names, 0
    if newer is not None:
        panel, first_row, phase = on_the_calendar_of(trained, newer), _first_row(newer, fit), phase_of(newer, fit)
        new = _new_targets(panel, fit)
        targets, names = _present_targets(targets + new, panel, fit), (*names, *new)
    origin = int(observed_rows(panel, tuple(positions(targets, panel.names)))[-1]) + 1
    start = first_needed(panel, origin, steps)
    panel, first_row, origin = panel.rows(start, origin + problem.horizon), first_row + start, origin - start
    panel = panel.extended(origin + problem.horizon - panel.steps)
    if newer is not None:
        after_break = start in newer.breaks
        whole = joined(trained, panel, names, origin, reach=0 if after_break else max(0, steps - origin))
        panel, first_row = whole, first_row - (whole.steps - panel.steps)
    counter = (panel.counter or Counted(first_row)) if panel.times is None else None
    return Latest(replace(panel, counter=counter), first_row + phase, positions(names, targets) >= 0)


def to_train_on(fit: Fit, newer: Panel, older: Callable[[], Panel | None] | None) -> tuple[Panel, int]:
    """The data for a refit, and the row of the run's data at which it begins.

    It has all of the run's series, so that nothing learned about them is lost, and the new ones that have a value.
    `older` reads the run's own data if it can. If it is given and `newer` begins later, the two are joined.
    """
    panel, first_row = on_the_calendar_of(fit.recent, newer), _first_row(newer, fit)
    new = (positions(panel.names, fit.recent.names) < 0) & ~np.isnan(panel.values).all(0)
    names = (*fit.recent.names, *compress(panel.names, new))
    shift, steps, history, reach = rows_between(fit.recent, panel), panel.steps, fit.recent, 0
    if older and not panel.breaks and (steps < fit.first_row if shift is None else fit.first_row + shift > 0):
        own = older()
        history = own if own and (rows_between(own, panel) or 0) > 0 else fit.recent
        reach = 2 * history.steps
    if reach or names != panel.names:
        panel = joined(history, panel, names, filled_steps(panel.values), reach)
    if 2 * panel.steps < fit.first_row + fit.recent.steps:
        log.warning(
            "The refit learns from %s, where the run had %s. Give the whole history if you have it.",
            *(counted(panel.steps, "step"), f"{fit.first_row + fit.recent.steps:,}"),
        )
    if phase := phase_of(newer, fit):
        panel = replace(panel, counter=Counted())  # its rows keep their own numbers
    return panel, first_row + phase - (panel.steps - steps)


def joined(older: Panel, newer: Panel, names: tuple[str, ...], origin: int, reach: int) -> Panel:
    """The series `names` of the newer data, each filled in from the older data before its own first row.

    Args:
        origin: No row from this one on is taken from the older data.
        reach: The most rows to prepend to the newer data.
    """
    own, theirs, shift = positions(names, newer.names), positions(names, older.names), rows_between(older, newer)
    first, stop = np.array([[0], [newer.steps]]).repeat(newer.series, 1) if newer.spans is None else newer.spans
    if shift is not None and (reach or (own < 0).any() or first.any()) and not _agree(older, newer, shift):
        require(
            not reach or shift <= 0,
            "Most values differ from the run's data at the same times, as in other units, so the history that the "
            "model needs cannot be put before them. Check the data, or give all of its history and add refit=true.",
        )
        log.warning("Most values differ from the run's data at the same times, so its history is not joined to these.")
        shift = None
    shift, lead = (older.steps, 0) if shift is None else (shift, int(np.clip(shift, 0, reach)))
    if lead and shift > older.steps:
        log.warning(
            "%s lie between the end of the run's data and the start of this data. They count as missing.",
            counted(shift - older.steps, "step"),
        )
    rows = np.arange(-lead, newer.steps)
    first = np.where(own < 0, origin, np.minimum(first[own], origin))
    earlier = (rows[:, None] < first) & (rows[:, None] + shift >= 0) & (rows[:, None] + shift < older.steps)
    earlier &= theirs >= 0
    values = np.where(earlier, laid(older.values, rows + shift, theirs), laid(newer.values, rows, own))

    covariates = {name: laid_covariate(each, rows, own) for name, each in newer.covariates.items()}
    for name, stored in older.covariates.items():
        old = laid_covariate(stored, rows + shift, theirs)
        if name in covariates and covariates[name].shared and not (stored.shared or stored.static):
            values_of_one = np.broadcast_to(newer.covariates[name].values, newer.values.shape)  # a file of one series
            covariates[name] = replace(covariates[name], values=laid(values_of_one, rows, own))
        new = covariates.setdefault(name, replace(old, values=np.full_like(old.values, np.nan)))
        if new.static:
            covariates[name] = covered(new, old, ((own < 0) | np.isnan(new.values)) & (theirs >= 0))
        else:
            covariates[name] = covered(new, old, (rows < 0)[:, None] if old.shared and new.shared else earlier)

    has_earlier = (earlier & ~np.isnan(values)).any(0)
    began = np.where(has_earlier, (0 if older.spans is None else older.spans[0, theirs]) - shift, first)
    spans = (np.stack([began, np.where(own < 0, first, stop[own])]) + lead).clip(0)
    return replace(
        _with_earlier_labels(newer, older, shift, lead), values=values, names=names, covariates=covariates, spans=spans
    )


def with_unsold(trained: Panel, newer: Panel) -> Panel:
    """Where absence means zero, add the run's series that are too slow to have had a row in the newer data.

    If brisk ones are lacking too, the data is a selection of the series, and none is added.
    """
    steps, recent = filled_steps(newer.values), trained.values[: filled_steps(trained.values)]
    lacking = (positions(trained.names, newer.names) < 0) & ~np.isnan(recent[-1])
    slow = np.mean(np.nan_to_num(recent) == 0, axis=0) ** steps > UNLIKELY
    if newer.schema.absent != "zero" or not (lacking & slow).any() or (lacking & ~slow).sum() > newer.series / 10:
        return newer
    names = (*newer.names, *compress(trained.names, lacking & slow))
    rows, own = np.arange(newer.steps), positions(names, newer.names)
    values = np.where((own < 0) & (rows < steps)[:, None], 0, laid(newer.values, rows, own))
    covariates = {name: laid_covariate(each, rows, own) for name, each in newer.covariates.items()}
    spans = np.where(own < 0, [[0], [steps]], [[0], [newer.steps]] if newer.spans is None else newer.spans[:, own])
    return replace(newer, values=values, names=names, covariates=covariates, spans=spans)


def continues(trained: Panel, newer: Panel) -> bool:
    """Whether the newer data continues the run's. False if most values differ where the two overlap."""
    newer = on_the_calendar_of(trained, newer)
    shift = rows_between(trained, newer)
    return shift is None or _agree(trained, newer, shift)


def ends_earlier(trained: Panel, newer: Panel) -> bool:
    """Whether the last value of the newer data lies before that of the run's."""
    newer = on_the_calendar_of(trained, newer)
    if trained.times is not None and newer.times is not None:
        then, now = (each.index[filled_steps(each.values) - 1].tz_localize(None) for each in (trained, newer))
        return now < then
    shift = rows_between(trained, newer)
    return shift is not None and shift + filled_steps(newer.values) < filled_steps(trained.values)


def on_the_calendar_of(trained: Panel, newer: Panel) -> Panel:
    newer = _with_closed_steps(newer, trained)
    require(
        trained.freq in (None, newer.freq) or _is_on_the_local_clock(newer, trained.freq),
        f"The run was trained on steps of {trained.freq}, but this data has {newer.freq or 'rows without times'}. "
        "Give data with the same step, or set dataset.freq or dataset.resample.",
    )
    return replace(newer, times=_in_time_zone_of(trained, newer.times))


def _new_targets(newer: Panel, fit: Fit) -> list[str]:
    """The new series to forecast. There are none unless the run forecasts all of its own series."""
    problem, is_new = fit.forecaster.problem, positions(newer.names, fit.recent.names) < 0
    if len(problem.targets) + len(problem.known) == problem.series and not problem.last_step_only:
        return list(compress(newer.names, is_new))
    if extra := list(compress(newer.names, is_new & ~np.isnan(newer.values).all(0))):
        log.warning("The run was not trained on %s, so they are left out.", listed(extra))
    return []


def _present_targets(targets: list[str], newer: Panel, fit: Fit) -> list[str]:
    """Those of the targets that the newer data has."""
    absent = list(compress(fit.recent.names, positions(fit.recent.names, newer.names) < 0))
    present = list(compress(targets, positions(targets, newer.names) >= 0))
    require(present, f"The data lacks the series to forecast, {listed(targets)}. It has {listed(newer.names)}.")
    if absent:
        log.warning(
            "The data lacks %s of the run's %s series: %s. These are not forecast, and are in no sum.",
            *(f"{len(absent):,}", f"{fit.recent.series:,}", listed(absent, 20)),
        )
    return present


def _agree(older: Panel, newer: Panel, shift: int) -> bool:
    """Whether the two panels mostly agree where they overlap.

    Revisions change only a few values. Data in other units, or of other series, differs in most non-zero values.
    """
    rows = np.arange(max(0, -shift), min(newer.steps, older.steps - shift))
    old, new = laid(older.values, rows + shift, positions(newer.names, older.names)), newer.values[rows]
    compared = np.abs(old) + np.abs(new) > 0
    differing = compared & ~np.isclose(old, new, rtol=0.1, atol=0)
    return differing.sum() <= max(3, compared.sum() / 2)


def _with_earlier_labels(newer: Panel, older: Panel, shift: int, lead: int) -> Panel:
    """Extend the newer panel's times or step numbers back by `lead` steps. Its values are not changed."""
    if not lead:
        return newer
    if newer.times is not None and older.times is not None:
        before = older.calendar.range(start_of(older.times, newer.times), shift)[-lead:]
        return replace(newer, times=before.as_unit(newer.times.unit).append(newer.times))
    counter = newer.counter or Counted()
    return replace(newer, counter=Counted(counter.first - lead * counter.stride, counter.stride))


def _with_closed_steps(newer: Panel, trained: Panel) -> Panel:
    """Insert the newer data's closed hours or days as missing values, if the run's calendar includes them."""
    calendar, times = newer.calendar, newer.times
    never_closed = calendar.alias if isinstance(calendar, OpeningHours) else "D" if newer.freq == "B" else None
    if times is None or never_closed is None or trained.freq != never_closed:
        return newer
    every, kept = pd.date_range(times[0], times[-1], freq=trained.freq, unit=times.unit), ~times.duplicated(keep="last")
    if not times.isin(every).all():
        return newer
    rows, columns = np.r_[np.flatnonzero(kept), -1][times[kept].get_indexer(every)], np.arange(newer.series)
    covariates = {name: laid_covariate(each, rows, columns) for name, each in newer.covariates.items()}
    spans = None if newer.spans is None else np.maximum.accumulate(rows).searchsorted(newer.spans)
    values = laid(newer.values, rows, columns)
    return replace(newer, values=values, times=every, freq=trained.freq, covariates=covariates, spans=spans)


def _is_on_the_local_clock(panel: Panel, step: str | None) -> bool:
    """Whether it has this step all week, but for a longer or shorter one where the clocks change."""
    calendar = panel.calendar
    return isinstance(calendar, OpeningHours) and calendar.alias == step and calendar.seconds == calendar.step


def _first_row(newer: Panel, fit: Fit) -> int:
    """The row of the run's data at which the newer data begins, which fixes its position in the season.

    It follows from the step numbers if both have them. Other data has its `phase_of`, and counts from 0.
    """
    own, theirs = fit.recent.counter, newer.counter
    if own is None or theirs is None:
        return 0
    require(
        np.isclose(own.stride, theirs.stride, rtol=0.2, atol=0),
        f"The run was trained on steps that count by {own.stride:g}, but this data counts by {theirs.stride:g}.",
    )
    return fit.first_row + round((theirs.first - own.first) / own.stride)


def _in_time_zone_of(trained: Panel, times: pd.DatetimeIndex | None) -> pd.DatetimeIndex | None:
    """Convert the times to the training data's time zone, unless they are in a zone that its one offset fits."""
    if times is None or trained.times is None:
        return times
    if (times.tz is None) != (trained.times.tz is None):
        log.warning("Only one of this data and the run's has a time zone. Both are taken to show the same clock.")
        return times
    return times if times.tz is None or zone_name(times) in trained.schema.zones else times.tz_convert(trained.times.tz)
