"""From readings at arbitrary times to a panel on one calendar."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast._internal.memory import require_memory
from jointcast._internal.wording import counted
from jointcast.data.calendars import Counted, FiscalPeriods, Pattern, calendar_of
from jointcast.data.clock import in_nanoseconds
from jointcast.data.cut import within
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require
from jointcast.io.covariates import with_covariates
from jointcast.io.readings import Readings, few
from jointcast.io.settings import Settings
from jointcast.io.times.patterns import find_calendar
from jointcast.io.times.placement import CLOSED, Placement, fit_of, place
from jointcast.io.times.stamps import Offsets, on_shared_days
from jointcast.io.times.steps import fixed_step, infer_freq
from jointcast.io.times.zones import in_zone

log = logging.getLogger(__name__)

MAX_STEPS = 20_000_000


def to_panel(readings: Readings, settings: Settings) -> Panel:
    """Absent times become missing values, and readings that share a step are combined."""
    if readings.times is None or settings.freq is False:
        if settings.freq:
            log.warning("dataset.freq has no effect, since the data has no times.")
        rows = _in_sequence(readings, settings)
        if readings.groups is not None:
            _check_size(readings, rows, "steps", settings)
        return with_covariates(Panel(_filled(readings, rows, settings), readings.names), readings, rows, settings)
    if not isinstance(readings.times, pd.DatetimeIndex):
        rows, counter = _counted_steps(readings.times.to_numpy(float))
        _check_size(readings, rows, "steps", settings)
        values = _filled(readings, rows, settings)
        _report_gaps(values, rows, "the numbers in the time column")
        return with_covariates(Panel(values, readings.names, counter=counter), readings, rows, settings)

    readings = replace(readings, times=in_zone(readings, settings))
    if settings.start or settings.end:  # before the grid is built, so that these can leave out a stray date
        readings = readings.where(within(readings.times, settings.start, settings.end))
    offsets: Offsets = {}
    averaged = settings.resample and settings.aggregate != "sum"  # then each value counts in the step of its own day
    if not (settings.freq or readings.freq or averaged):
        readings, offsets = on_shared_days(readings, settings.trained_on)
    readings, placement = _while_open(readings, _placement(readings, settings))
    _check_size(readings, placement.rows, f"steps of {placement.freq}", settings)
    grid = placement.grid()
    if not (settings.freq and settings.aggregate):
        _report_moves(readings, placement, grid)
    values = _filled(readings, placement.rows, settings)
    if not (settings.freq or settings.planned):
        _report_gaps(values, placement.rows, placement.freq)
    panel = Panel(values, readings.names, in_nanoseconds(grid), placement.freq, offsets=offsets)
    return with_covariates(panel, readings, placement.rows, settings)


def _in_sequence(readings: Readings, settings: Settings) -> np.ndarray:
    if readings.times is not None:
        return pd.factorize(readings.times, sort=True)[0]
    if readings.groups is None:
        return np.arange(len(readings.values))
    rows, lengths = pd.Series(readings.groups).groupby(readings.groups).cumcount(), np.bincount(readings.groups)
    if settings.align is None and np.ptp(lengths[lengths > 0]):
        log.warning(
            "The series have no times and differ in length, so they are lined up at their ends. dataset.align=start "
            "lines up their starts."
        )
    return rows.to_numpy() + (0 if settings.align == "start" else (lengths.max() - lengths)[readings.groups])


def _counted_steps(numbers: np.ndarray) -> tuple[np.ndarray, Counted]:
    """Each number's row, and a count that ends on the last number."""
    distinct, order = np.unique(numbers, return_inverse=True)
    gaps = np.diff(distinct)
    usual = float(np.median(gaps)) if len(gaps) else 1.0
    whole = np.all(distinct % 1 == 0) and np.abs(distinct).max() < 2**53
    step = float(fixed_step(distinct.astype(np.int64)) or 0) if len(gaps) and whole else usual
    if step and np.all(np.abs(gaps / step - np.round(gaps / step)) < 0.2) and np.all(gaps > step / 2):
        rows = np.cumsum(np.r_[0, np.round(gaps / step).clip(max=1e12)]).astype(np.int64)[order]
        step = step if whole or not len(gaps) else float(np.ptp(distinct) / rows.max())
    else:
        log.warning("The time column holds unevenly spaced numbers, so the rows are taken in its order, one step each.")
        rows, step = order, round(usual) if whole else usual
    step = step if whole else float(f"{step:.12g}")
    return rows, Counted(float(distinct[-1] - step * rows.max()), float(step))


def _placement(readings: Readings, settings: Settings) -> Placement:
    codes, distinct = pd.factorize(readings.times)
    expected = settings.trained_on.freq if settings.trained_on is not None and not settings.resample else None
    follows = settings.planned and fit_of(distinct, expected)[0] == 1  # a plan may be too short to show its step
    freq = settings.freq or readings.freq or (expected if follows else find_calendar(distinct, expected))
    require(freq or len(distinct) > 1, f"The data has only one time, {distinct[0]}. A series needs several.")
    if freq is None and readings.groups is not None:  # each series may have a jitter of its own
        freq = find_calendar(distinct[codes[readings.groups == np.bincount(readings.groups).argmax()]])
    if not freq:
        raise UserError(
            f"The times keep no regular step (they begin {', '.join(map(str, distinct.sort_values()[:3]))}). Choose "
            "one, as in dataset.freq=h or dataset.freq=D, with dataset.aggregate=mean or sum for the values within a "
            "step; or take the rows in order with dataset.freq=false."
        )
    placement = _on_chosen_step(distinct, freq, settings) if settings.freq else place(distinct, freq)
    return replace(placement, rows=placement.rows[codes])


def _on_chosen_step(times: pd.DatetimeIndex, freq: str, settings: Settings) -> Placement:
    """Each time goes to the step that it falls in, unless the times are themselves steps of about that length."""
    chosen = calendar_of(freq)
    if isinstance(chosen, Pattern):
        return place(times, freq, floor=bool(settings.aggregate))
    own = find_calendar(times)
    if own and isinstance(fiscal := calendar_of(own), FiscalPeriods) and abs(chosen.seconds / fiscal.seconds - 1) < 0.1:
        periods = place(times, own)  # one period each, wherever the weeks make it end
        if "W" in freq or freq.endswith("D"):
            return replace(place(pd.DatetimeIndex([periods.first]), freq), rows=periods.rows)
        nearest = chosen.range((periods.first - pd.Timedelta(seconds=chosen.seconds / 2)).normalize(), 1)[0]
        return Placement(periods.rows, nearest, freq)
    return place(times, freq, floor=freq != infer_freq(times))


def _while_open(readings: Readings, placement: Placement) -> tuple[Readings, Placement]:
    closed = placement.rows == CLOSED
    require(not closed.all(), f"None of the times is a step of {placement.freq}. Check dataset.freq.")
    lost = np.flatnonzero(closed)[readings.where(closed).seen.any(1)]
    if len(lost):
        log.warning(
            "Left out %s outside the calendar %s, first %s. dataset.freq sets another, such as D or h for every day or "
            "hour.",
            *(counted(len(lost), "row"), placement.freq, readings.describe(int(lost[0]))),
        )
    return readings.where(~closed), replace(placement, rows=placement.rows[~closed])


def _check_size(readings: Readings, rows: np.ndarray, unit: str, settings: Settings) -> None:
    """Refuse, before any memory is taken, a grid that is too large or that a few far times would leave empty."""
    steps = int(rows.max()) + 1
    distinct = np.sort(pd.unique(rows))
    if len(distinct) < 2:
        return
    widest = int(np.diff(distinct).argmax())
    gap = int(distinct[widest + 1] - distinct[widest])
    before, after = widest + 1, len(distinct) - widest - 1
    far = readings.describe(int(np.argmax(rows == distinct[widest if before < after else widest + 1])))
    cause = f"The time in {far} is {gap:,} {unit} away from the rest"
    cure = "Correct it, or leave it out with dataset.start or dataset.end"
    if steps > MAX_STEPS or steps * len(readings.names) > settings.max_cells:
        size = f"{steps:,} {unit} for {len(readings.names):,} series"
        limit = f"the limit is {MAX_STEPS:,} steps and {settings.max_cells:,} cells (dataset.max_cells)"
        require(gap < steps / 4, f"{cause}, which makes {size}; {limit}. {cure}.")
        raise UserError(f"The grid would have {size}; {limit}. Set a longer dataset.freq or a later dataset.start.")
    require_memory(8 * steps * len(readings.names), f"A grid of {steps:,} {unit}", "Set a longer dataset.freq.")
    if min(before, after) <= few(len(distinct)) and gap > max(20, steps - gap):
        require(gap < max(100, 5 * (steps - gap)), f"{cause}, so nearly all steps would be empty. {cure}.")
        log.warning("%s. %s.", cause, cure)


def _report_moves(readings: Readings, placement: Placement, grid: pd.DatetimeIndex) -> None:
    times = pd.DatetimeIndex(readings.times)
    moved = grid[placement.rows] != (times if grid.tz else times.tz_localize(None))
    if moved.any():
        first = int(moved.argmax())
        log.warning(
            "Moved %s onto the grid of step %s, such as %s to %s. dataset.freq sets another step.",
            *(counted(moved.sum(), "time"), placement.freq, readings.describe(first), grid[placement.rows[first]]),
        )


def _report_gaps(values: np.ndarray, rows: np.ndarray, step: str) -> None:
    """A step that leaves most rows empty, or most cells between each series' first and last value, may be wrong."""
    present, steps = len(pd.unique(rows)), rows.max() + 1
    if present < 0.6 * steps:
        log.warning(
            "Only %s of the %s steps of %s have a row; the rest are missing. dataset.freq sets another step, and "
            "dataset.freq=false closes the gaps.",
            *(f"{present:,}", f"{steps:,}", step),
        )
        return
    seen = ~np.isnan(values)
    spanned = np.sum((steps - seen.argmax(0) - seen[::-1].argmax(0))[seen.any(0)]) if seen.mean() < 0.5 else 0
    if seen.sum() < 0.5 * spanned:
        log.warning(
            "At steps of %s, %.0f%% of the cells within the series are empty. If that is not how the data is, set "
            "dataset.freq or dataset.resample to a longer step.",
            *(step, 100 * (1 - seen.sum() / spanned)),
        )


def _filled(readings: Readings, rows: np.ndarray, settings: Settings) -> np.ndarray:
    steps, (count, columns) = int(rows.max()) + 1, readings.values.shape
    groups = len(readings.names) // columns
    slots = rows if readings.groups is None else rows * groups + readings.groups
    values = readings.values
    if count == steps * groups and np.array_equal(slots, np.arange(count)):
        return np.require(values, requirements=["C", "W"]).reshape(steps, -1)
    taken = np.zeros(steps * groups, dtype=bool)
    taken[slots] = True
    if taken.sum() < count:
        slots, values = _combined(readings, slots, settings.aggregate)
    filled = np.full((steps * groups, columns), np.nan)
    filled[slots] = values
    return filled.reshape(steps, -1)


def _combined(readings: Readings, slots: np.ndarray, aggregate: str | None) -> tuple[np.ndarray, np.ndarray]:
    by_slot = pd.DataFrame(readings.values, copy=False).groupby(slots)
    if aggregate is None:
        repeats = pd.Index(slots).duplicated()
        first = readings.describe(int(repeats.argmax()))
        differing = (by_slot.max() > by_slot.min()).any(axis=1)
        require(
            (by_slot.size()[differing] - 1).sum() <= few(len(slots)),
            f"{repeats.sum():,} of {len(slots):,} rows repeat a time with other values, first {first}. If they are "
            "different series, name the columns that tell them apart with dataset.id_columns; if they belong "
            "together, set dataset.aggregate=sum or dataset.aggregate=mean.",
        )
        message = "Averaged %s, first in %s. dataset.aggregate=sum adds them; dataset.timezone undoes a clock change."
        log.warning(message, counted(repeats.sum(), "repeated time"), first)
    combined = by_slot.sum(min_count=1) if aggregate == "sum" else by_slot.mean()
    return combined.index.to_numpy(), combined.to_numpy()
