"""The calendar of some readings, and whether they cover its first and last step."""

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from jointcast.data.calendars import FiscalPeriods, Pattern, calendar_of
from jointcast.data.calendars.closures import without_stopped
from jointcast.data.calendars.placement import Placement, evenness, fit_of
from jointcast.data.calendars.search import find_calendar
from jointcast.data.calendars.steps import infer_freq
from jointcast.data.resample import by_local_clock
from jointcast.errors import UserError, require
from jointcast.io.guesses import AS_THE_RUN, Guesses
from jointcast.io.readings import Readings


def infer_calendar(readings: Readings, guesses: Guesses) -> None:
    (codes, times), settings, recent = readings.moments, guesses.settings, guesses.recent
    if settings.freq or readings.freq:
        return _follow(str(settings.freq or readings.freq), times, guesses)
    expected = recent.freq if recent and not settings.resample else None if guesses.planned else guesses.run.freq
    is_sparse = guesses.run.absent == "zero" and (len(times) < 6 or evenness(times) < 0.9)
    if expected and (guesses.planned or is_sparse) and fit_of(times, expected)[0] == 1:  # too few to show their step
        return guesses.settle("freq", expected, AS_THE_RUN)
    freq = find_calendar(times, expected)
    require(freq or len(times) > 1, f"The data has only one time, {times[0]}. A series needs several.")
    if freq is None and readings.groups is not None:  # each series may have a jitter of its own
        freq = find_calendar(times[codes[readings.groups == np.bincount(readings.groups).argmax()]])
    if freq is None:
        raise UserError(
            f"The times keep no regular step (they begin {', '.join(map(str, times.sort_values()[:3]))}). Choose "
            "one, as in dataset.freq=h or dataset.freq=D, with dataset.aggregate=mean, sum or count for the rows "
            "within a step; or take the rows in order with dataset.freq=false."
        )
    if freq == expected:
        return guesses.settle("freq", freq, AS_THE_RUN)
    if now := without_stopped(times[np.bincount(codes, readings.seen.any(1)) > 0], freq):
        return guesses.settle("freq", now, f"The other steps of {freq} have had no value for weeks.")
    return guesses.settle("freq", freq, f"It fits the {len(times):,} distinct times best.")


def _follow(freq: str, times: pd.DatetimeIndex, guesses: Guesses) -> None:
    """Each time goes to the step that it falls in, unless the times are themselves steps of about that length."""
    chosen, settings, evidence = calendar_of(freq), guesses.settings, "The file says so."
    if isinstance(chosen, Pattern) or not settings.freq:
        return guesses.settle("freq", freq, evidence, floor=bool(settings.freq and settings.aggregate))
    own = find_calendar(times)
    if own and isinstance(fiscal := calendar_of(own), FiscalPeriods) and abs(chosen.seconds / fiscal.seconds - 1) < 0.1:
        return guesses.settle("freq", freq, evidence, periods=own)
    floor = freq != infer_freq(times)
    local = floor and settings.aggregate and not (guesses.recent and guesses.recent.freq == freq)
    hours = by_local_clock(freq, times) if local else None
    return guesses.settle("freq", hours.name if hours else freq, evidence, floor=floor)


def infer_partial(readings: Readings, placement: Placement, guesses: Guesses) -> None:
    """A sum's first or last step is partial if its rows keep further from its edge than those of other steps do."""
    schema, steps = guesses.schema, int(placement.rows.max()) + 1
    if schema.aggregate not in ("sum", "count") or not schema.floor or schema.keep_partial or guesses.planned:
        return
    calendar, start = calendar_of(placement.freq), placement.first
    edges = calendar.range(start, steps + 1)
    if not isinstance(calendar, Pattern) and (offset := to_offset(placement.freq)).rule_code.split("-")[0][-1] in "EW":
        edges = edges.insert(0, start - offset)[:-1] + pd.Timedelta(days=1)  # named by its last day
    distinct = ~pd.Index(readings.moments[0]).duplicated()
    times, rows = pd.DatetimeIndex(readings.times)[distinct], placement.rows[distinct]
    ticks, bounds = (times if edges.tz else times.tz_localize(None)).asi8, edges.as_unit("us").asi8
    first = steps > 2 and _is_cut_short(ticks - bounds[rows], rows, 0)
    last = steps > 1 and _is_cut_short(bounds[rows + 1] - ticks, rows, steps - 1)
    if cut := [str(time) for time in placement.grid()[[0, -1]][[first, last]].astype(str)]:
        evidence = f"Left out the step {' and '.join(cut)}, of which the rows cover only a part."
        guesses.settle("partial", (first, last), f"{evidence} dataset.keep_partial=true keeps it.", warn=True)


def _is_cut_short(distances: np.ndarray, rows: np.ndarray, row: int) -> bool:
    """`distances` are each time's from one edge of its own step."""
    silences = pd.Series(distances).groupby(rows).min()
    own, others = silences[row], silences.drop(row)
    missed = distances[rows != row] < own
    is_exact = len(others) > 1 and others.value_counts(normalize=True).max() >= 0.9  # as a meter's rows are
    return bool(np.mean(others >= own) <= 0.05 and (is_exact or missed.sum() >= 5 * len(others) or missed.mean() > 0.6))
