"""Series with one step but times of their own: one on Sundays and one on Wednesdays, or hosts polled in turn."""

import numpy as np
import pandas as pd

from jointcast._internal.wording import listed, quoted
from jointcast.data.calendars import DaysOfMonth, OpeningHours, calendar_of
from jointcast.data.calendars.placement import fit_of
from jointcast.data.calendars.search import day_of_month, find_calendar
from jointcast.data.calendars.steps import DAY, SECOND, round_step
from jointcast.data.frequency import YEAR, fixed_alias
from jointcast.io.guesses import AS_THE_RUN, Guesses
from jointcast.io.readings import Readings

STEADY = 0.6  # the share of its times that a series has on its own day


def infer_clocks(readings: Readings, guesses: Guesses) -> None:
    settings, recent = guesses.settings, guesses.recent
    averaged = settings.resample and settings.aggregate in (None, "mean")  # each value counts on its own day
    if settings.freq or readings.freq or averaged:
        return
    if guesses.run.own_step:
        guesses.settle("own_step", guesses.run.own_step, AS_THE_RUN)
    if len(readings.names) == 1 or (recent and not recent.offsets):
        return
    leader, own = _longest_series(readings, guesses)
    everyone = readings.moments[1]
    if len(own) < 4 or np.count_nonzero((everyone >= own.min()) & (everyone <= own.max())) < 1.3 * len(own):
        return
    freq = find_calendar(own)
    if freq and min(fit_of(own, freq)) >= STEADY and (moves := _moves(readings.melted(), leader, freq)):
        evidence = (
            f"Moved {listed(moves)} onto the times of {quoted(readings.names[leader])}, since they have the same step "
            "but are stamped elsewhere within it. Forecasts keep each series' own times."
        )
        guesses.settle("moves", moves, f"{evidence} dataset.freq sets another step.", warn=True)
        return
    if (step := round_step(float(np.median(np.diff(np.sort(own.asi8)))))) >= DAY:
        return
    strides = readings.melted().gaps() / step
    if abs(np.median(strides) - 1) < 0.05 and np.mean(np.abs(strides - strides.round()) < 0.3) >= 0.95:
        evidence = f"Each series has a row every {fixed_alias(step)} by a clock of its own. They were moved onto one."
        guesses.settle("own_step", step, f"{evidence} dataset.freq sets another step.", warn=True)


def _moves(cells: Readings, leader: int, freq: str) -> dict[str, tuple[dict[str, int], dict[str, int]]]:
    """Empty unless each series keeps one place within the step."""
    (months, step), clock = _period(freq), pd.DatetimeIndex(cells.times).tz_localize(None)
    phases = 32 * ((clock.year * 12 + clock.month - 1) % months) + day_of_month(clock) if months else clock.asi8 % step
    counts = pd.DataFrame({"series": cells.groups, "phase": phases}).value_counts()
    usual = counts.reset_index().drop_duplicates("series").set_index("series").sort_index()
    if np.any(usual["count"] < (STEADY if months or step >= DAY else 0.95) * counts.groupby("series").sum()):
        return {}
    shared = int(usual["phase"][leader])
    return {
        cells.names[series]: (_offset(phase, shared, months, step), _offset(shared, phase, months, step))
        for series, phase in usual["phase"][usual["phase"] != shared].items()
    }


def _longest_series(readings: Readings, guesses: Guesses) -> tuple[int, pd.DatetimeIndex]:
    """Its number and its times. Newer data follows a series that the run did not move."""
    seen, groups, width = readings.seen, readings.groups, readings.width
    if groups is None:
        groups, counts = np.zeros(len(seen), dtype=int), seen.sum(0)
    else:
        counts = np.stack(
            [np.bincount(groups[own], minlength=len(readings.names) // width) for own in seen.T], 1
        ).ravel()
    if guesses.recent:
        counts = counts * pd.Index(readings.names).isin(set(guesses.recent.names) - set(guesses.recent.offsets))
    leader = int(counts.argmax())
    return leader, pd.DatetimeIndex(readings.times)[seen[:, leader % width] & (groups == leader // width)].unique()


def _period(freq: str) -> tuple[int, int]:
    """In months, or else as 0 and microseconds."""
    calendar = calendar_of(freq)
    months = calendar.seconds / (YEAR / 12)
    if isinstance(calendar, DaysOfMonth):
        return calendar.every, 0
    if months > 0.9 and freq.lstrip("0123456789B")[0] in "MQY":
        return round(months), 0
    if isinstance(calendar, OpeningHours):
        return 0, calendar.step * SECOND
    return 0, DAY if freq == "B" else round(calendar.seconds * SECOND)


def _offset(start: int, end: int, months: int, step: int) -> dict[str, int]:
    """From one phase to another: within the same month, quarter, year or day, or else to the nearest."""
    if months:
        return {"months": int(end // 32 - start // 32), "day": int(end % 32)}
    later = (end - start + step // 2) % step - step // 2 if step > DAY else end - start
    return {"microseconds": int(later)}
