"""Finding the days of the week and the hours of the day at which there are no rows."""

import numpy as np
import pandas as pd

from jointcast.data import frequency
from jointcast.data.calendars import OpeningHours, calendar_of
from jointcast.data.calendars.placement import CLOSED, place
from jointcast.data.calendars.steps import HOUR, SECOND, infer_freq, phase_of
from jointcast.data.calendars.weeks import MONDAY
from jointcast.data.clock import utc_offsets
from jointcast.data.gaps import UNLIKELY, extents, longest_gaps
from jointcast.data.panel import Panel

DAY, WEEK = int(frequency.DAY), int(frequency.WEEK)
RARE = 0.1  # a step of the week with rows so seldom is closed, and they are strays
MOST_STRAYS = 0.02
CHANCE = 0.02  # that gaps at random pass for closed hours
STOPPED_WEEKS = 4  # fewer may be holidays
MOST_SESSIONS = 3  # in a day, unless nearly no row is missing


def find_opening_hours(times: pd.DatetimeIndex) -> OpeningHours | None:
    """`times` are distinct and sorted. None if they keep no such pattern, or if a pandas alias says as much."""
    clock = times.tz_localize(None)
    ticks = (clock.to_numpy() - MONDAY).astype(np.int64)
    alias = infer_freq(clock)
    step = DAY if alias == "B" else frequency.step_seconds(alias) if alias else np.inf
    if DAY < step < np.inf or step % 1 > 0:
        return None
    if DAY % step or np.mean(ticks % (step * SECOND) != phase_of(ticks, int(step) * SECOND)) > MOST_STRAYS:
        finest = int(np.gcd.reduce(np.diff(ticks), initial=HOUR))  # as at 08:00 and 17:00
        if finest % (60 * SECOND) == 0 and (hours := _hours(ticks, finest // SECOND, least_filled=0.9)):
            return hours
    if DAY % step:
        return None
    hours = _hours(ticks, int(step))
    if hours is None and times.tz is not None and step < DAY and len(set(utc_offsets(times) % step)) > 1:
        phase = phase_of(ticks, int(step) * SECOND) // SECOND % int(step)
        return OpeningHours(int(step), np.arange(phase, WEEK, int(step)))  # every six hours, by the local clock
    return hours


def without_stopped(times: pd.DatetimeIndex, freq: str) -> str | None:
    """The calendar without the days or hours that used to have rows but no longer do. None if there are none."""
    calendar = calendar_of(freq)
    step = calendar.step if isinstance(calendar, OpeningHours) else DAY if freq == "B" else calendar.seconds
    if step < 60 or DAY % step or len(times) < 20:
        return None
    placement = place(times.tz_localize(None), freq)
    rows = placement.rows[placement.rows != CLOSED]
    if not 0 < rows.max(initial=0) <= 50 * len(times):
        return None
    slots, stopped = stopped_slots(placement.grid(), np.bincount(rows)[:, None] > 0)
    return OpeningHours(int(step), slots[~stopped[:, 0]]).freq if stopped.any() else None


def stopped_slots(times: pd.DatetimeIndex, present: np.ndarray, rare: float = 0) -> tuple[np.ndarray, np.ndarray]:
    """The distinct `week_slots`, and `[slot, column]`: where a column of the mask has been silent beyond chance.

    A slot that is present in at most a `rare` share of the weeks, and not in the last two, is silent throughout.
    """
    slots, numbers = np.unique(week_slots(times), return_inverse=True)
    clock, stopped = times.tz_localize(None), np.zeros((len(slots), present.shape[1]), bool)
    ago = np.asarray((clock[-1] - clock).days // 7)
    if ago[0] < 2 * STOPPED_WEEKS - 1 or len(times) < (ago[0] - 1) * len(slots):  # too few weeks, or unlike ones
        return slots, stopped
    weeks = np.zeros((ago[0] + 1, *stopped.shape), bool)
    weeks[ago[0] - ago, numbers] = present
    quiet = np.mean(weeks[-STOPPED_WEEKS:].sum(0) <= (rare > 0), axis=0)
    for column in np.flatnonzero((quiet > 0) & (quiet < 0.5)):
        own = weeks[weeks[..., column].any(1).argmax() :, :, column]
        (first, stop), seldom = extents(own), (own.mean(0) <= rare) & ~own[-2:].all(0)
        silent = len(own) - np.where(seldom, own.sum(0), stop)
        if (unusual := (silent >= STOPPED_WEEKS) & (silent > longest_gaps(own))).any():
            lately = own[-silent[unusual].min() :, ~unusual]
            before = ~seldom * (stop - first - own.sum(0) + 1) / (stop - first + 2)
            missed = np.maximum(before, (np.sum(~lately) + 1) / (lately.size + 2))
            stopped[:, column] = unusual & (missed**silent < UNLIKELY / stopped.size)
    return slots, stopped


def closed_cells(panel: Panel) -> np.ndarray | None:
    """Like the values: where the schema has a series closed. None if it has none, or has them at a shorter step."""
    closed, freq = panel.schema.closed, panel.schema.freq
    if not (closed and freq) or panel.times is None or calendar_of(freq).seconds != panel.calendar.seconds:
        return None
    slots = week_slots(panel.times)
    return np.stack([np.isin(slots, closed.get(name, ())) for name in panel.names], axis=1)


def week_slots(times: pd.DatetimeIndex) -> np.ndarray:
    """The seconds since Monday began, by the local clock."""
    return (times.tz_localize(None).to_numpy() - MONDAY) // np.timedelta64(1, "s") % WEEK


def _hours(ticks: np.ndarray, step: int, least_filled: float = 0) -> OpeningHours | None:
    phase = phase_of(ticks, step * SECOND) // SECOND % step
    days, slots = np.divmod(np.unique((ticks // SECOND - phase + step // 2) // step), DAY // step)
    for rare in (RARE, 0):
        is_open = _open_slots(days, slots, DAY // step, rare)
        strays = np.count_nonzero(~is_open[days % 7, slots])
        if strays <= max(2, MOST_STRAYS * len(days)):
            break
    filled = (len(days) - strays) / max(1, is_open.sum(1)[np.unique(days) % 7].sum())
    sessions = (np.diff(is_open.astype(int), prepend=0) == 1).sum(1).max()
    if is_open.all() or not is_open.any() or filled < max(least_filled, 0.9 * (sessions > MOST_SESSIONS)):
        return None
    return OpeningHours(step, phase + step * np.flatnonzero(is_open))


def _open_slots(days: np.ndarray, slots: np.ndarray, per_day: int, rare: float) -> np.ndarray:
    """`[weekday, time of day]`. Whole weekdays are judged first, then times of day, then those of each weekday."""
    dates = np.unique(days)
    spanned = (7 * np.unique(dates // 7)[:, None] + np.arange(7)).ravel()
    spanned = spanned[(spanned >= dates[0]) & (spanned <= dates[-1])]
    weekdays = np.bincount(dates % 7, minlength=7)
    seen, lately = (
        np.bincount((days % 7 * per_day + slots)[kept], minlength=7 * per_day).reshape(7, per_day)
        for kept in (slice(None), days > days[-1] - 14)
    )
    on_days = ~_closed(weekdays, np.bincount(spanned % 7, minlength=7), rare)
    at_hours = ~_closed(seen[on_days].sum(0), np.full(per_day, weekdays[on_days].sum()), rare)
    is_open = on_days[:, None] & at_hours
    is_open[is_open.copy()] = ~_closed(seen[is_open], np.repeat(weekdays, is_open.sum(1)), rare)
    return is_open | (lately == 2)  # what has just opened is no stray


def _closed(seen: np.ndarray, chances: np.ndarray, rare: float) -> np.ndarray:
    """Which were seen so seldom that the gaps of the others cannot explain it."""
    usual = np.max(seen / np.maximum(chances, 1), initial=0)
    seldom = seen <= np.maximum(rare * usual * chances, (rare > 0) & (chances >= 4))
    gaps = (np.sum((chances - seen)[~seldom]) + 1) / (np.sum(chances[~seldom]) + 2)
    log_chance = seen * np.log(np.maximum(chances, 1)) + (chances - seen) * np.log(gaps)  # bounds a binomial tail
    return seldom & (log_chance < np.log(CHANCE / max(1, seen.size)))
