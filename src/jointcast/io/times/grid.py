"""From readings at arbitrary times to a panel on a regular grid."""

import logging
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from jointcast._internal.memory import require_memory
from jointcast._internal.wording import counted
from jointcast.data.cut import within
from jointcast.data.panel import Panel
from jointcast.errors import UserError, require
from jointcast.io.settings import Settings
from jointcast.io.times.steps import Placement, fixed_step, infer_freq, place

log = logging.getLogger(__name__)

MAX_STEPS = 20_000_000
MAX_CELLS = 500_000_000  # 4 GB


@dataclass(frozen=True)
class Readings:
    """Values as a file lists them.

    Attributes:
        values: `[reading, column]`.
        names: The series, group by group: one per column in each.
        times: Each reading's time, or a number that counts steps; None if only their order is known.
        places: Each reading's row in the file, or what else a message should call it.
        groups: In a long table, which group of series each reading belongs to.
        freq: The step, if the file declares one.
    """

    values: np.ndarray
    names: tuple[str, ...]
    times: pd.Index | None
    places: pd.Index
    groups: np.ndarray | None = None
    freq: str | None = None

    def where(self, kept: np.ndarray) -> "Readings":
        if kept.all():
            return self
        times = None if self.times is None else self.times[kept]
        groups = None if self.groups is None else self.groups[kept]
        return Readings(self.values[kept], self.names, times, self.places[kept], groups, self.freq)

    def describe(self, reading: int) -> str:
        time = "" if self.times is None else f" ({self.times[reading]})"
        return f"{self.places.name or 'row'} {self.places[reading]}{time}"


def few(count: int) -> int:
    """How many of `count` readings may repeat a time, or lack one, by accident."""
    return max(2, count // 20)


def to_panel(readings: Readings, settings: Settings) -> Panel:
    """Absent times become missing values, and readings that share a step are combined."""
    if readings.times is None or settings.freq is False:
        if settings.freq:
            log.warning("dataset.freq has no effect, since the data has no times.")
        return Panel(_filled(readings, _in_sequence(readings), settings), readings.names)
    if not isinstance(readings.times, pd.DatetimeIndex):
        rows = _counted_steps(readings.times.to_numpy(float))
        _check_size(readings, rows, "steps")
        _report_gaps(rows, "the numbers in the time column")
        return Panel(_filled(readings, rows, settings), readings.names)

    times = _in_zone(readings.times, readings, settings.timezone)
    readings = replace(readings, times=times)
    if settings.start or settings.end:  # before the grid is built, so that these can leave out a stray date
        readings = readings.where(within(times, settings.start, settings.end))
    placement = _placement(readings, settings)
    _check_size(readings, placement.rows, f"steps of {placement.freq}")
    grid = placement.grid()
    if not settings.freq:
        _report_guesses(readings, placement, grid)
    if grid[0].year > 1677 and grid[-1].year < 2200:
        grid = grid.as_unit("ns")
    return Panel(_filled(readings, placement.rows, settings), readings.names, grid, placement.freq)


def _in_sequence(readings: Readings) -> np.ndarray:
    if readings.times is not None:
        return pd.factorize(readings.times, sort=True)[0]
    if readings.groups is None:
        return np.arange(len(readings.values))
    return pd.Series(readings.groups).groupby(readings.groups).cumcount().to_numpy()


def _counted_steps(numbers: np.ndarray) -> np.ndarray:
    distinct, order = np.unique(numbers, return_inverse=True)
    gaps = np.diff(distinct)
    if len(gaps) and np.all(distinct % 1 == 0) and np.abs(distinct).max() < 2**53:
        step = float(fixed_step(distinct.astype(np.int64)) or 0)
    else:
        step = float(np.median(gaps)) if len(gaps) else 0
    if step and np.all(np.abs(gaps / step - np.round(gaps / step)) < 0.2) and np.all(gaps > step / 2):
        return np.cumsum(np.r_[0, np.round(gaps / step).clip(max=1e12)]).astype(np.int64)[order]
    log.warning("The time column holds unevenly spaced numbers, so the rows are taken in its order, one step each.")
    return order


def _in_zone(times: pd.DatetimeIndex, readings: Readings, name: str | None) -> pd.DatetimeIndex:
    if name is None:
        return times
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UserError(f"dataset.timezone={name} is not a time zone. Use a name like Europe/Paris or UTC.") from None
    if times.tz is not None:
        return times.tz_convert(zone)
    # Of the hour that is repeated in autumn, the earlier reading is in summer time.
    pairs = pd.DataFrame({"time": times, "group": 0 if readings.groups is None else readings.groups})
    summer = ~pairs.duplicated(keep="first" if times[0] <= times[-1] else "last").to_numpy()
    local = times.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    if local.hasnans:
        raise UserError(
            f"The clocks of {name} skip the time in {readings.describe(int(local.isna().argmax()))}. "
            "Check dataset.timezone, or leave it out."
        )
    return local


def _placement(readings: Readings, settings: Settings) -> Placement:
    codes, distinct = pd.factorize(readings.times)
    inferred = infer_freq(distinct)
    freq = settings.freq or readings.freq or inferred
    require(freq or len(distinct) > 1, f"The data has only one time, {distinct[0]}. A series needs several.")
    if freq is None and readings.groups is not None:  # each series may have a jitter of its own
        freq = infer_freq(distinct[codes[readings.groups == np.bincount(readings.groups).argmax()]])
    if not freq:
        raise UserError(
            f"The times keep no regular step (they begin {', '.join(map(str, distinct.sort_values()[:3]))}). Choose "
            "one, as in dataset.freq=h or dataset.freq=D, with dataset.aggregate=mean or sum for the values within a "
            "step; or take the rows in order with dataset.freq=false."
        )
    placement = place(distinct, freq, floor=bool(settings.freq) and freq != inferred)
    return replace(placement, rows=placement.rows[codes])


def _check_size(readings: Readings, rows: np.ndarray, unit: str) -> None:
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
    if steps > MAX_STEPS or steps * len(readings.names) > MAX_CELLS:
        size = f"{steps:,} {unit} for {len(readings.names):,} series"
        limit = f"the limit is {MAX_STEPS:,} steps and {MAX_CELLS:,} cells"
        require(gap < steps / 4, f"{cause}, which makes {size}; {limit}. {cure}.")
        raise UserError(f"The grid would have {size}; {limit}. Set a longer dataset.freq or a later dataset.start.")
    require_memory(8 * steps * len(readings.names), f"A grid of {steps:,} {unit}", "Set a longer dataset.freq.")
    if min(before, after) <= few(len(distinct)) and gap > max(20, steps - gap):
        require(gap < max(100, 5 * (steps - gap)), f"{cause}, so nearly all steps would be empty. {cure}.")
        log.warning("%s. %s.", cause, cure)


def _report_guesses(readings: Readings, placement: Placement, grid: pd.DatetimeIndex) -> None:
    times = pd.DatetimeIndex(readings.times)
    moved = grid[placement.rows] != (times if grid.tz else times.tz_localize(None))
    if moved.any():
        first = int(moved.argmax())
        log.warning(
            "Moved %s onto the grid of step %s, such as %s to %s. dataset.freq sets another step.",
            *(counted(moved.sum(), "time"), placement.freq, readings.describe(first), grid[placement.rows[first]]),
        )
    _report_gaps(placement.rows, placement.freq)


def _report_gaps(rows: np.ndarray, step: str) -> None:
    present, steps = len(pd.unique(rows)), rows.max() + 1
    if present < 0.6 * steps:
        log.warning(
            "Only %s of the %s steps of %s have a row; the rest are missing. dataset.freq sets another step, and "
            "dataset.freq=false closes the gaps.",
            *(f"{present:,}", f"{steps:,}", step),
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
