"""From readings at arbitrary times to a panel on one calendar."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from jointcast._internal.memory import require_memory
from jointcast._internal.wording import counted, quoted
from jointcast.data.calendars import Counted
from jointcast.data.calendars.closures import closed_cells
from jointcast.data.calendars.placement import CLOSED, Placement, place, place_periods
from jointcast.data.calendars.steps import fixed_step
from jointcast.data.clock import in_nanoseconds, shifted
from jointcast.data.covariates import pooled
from jointcast.data.cut import within
from jointcast.data.gaps import extents, with_closed, with_zeros
from jointcast.data.panel import Panel
from jointcast.data.schema import Schema
from jointcast.errors import UserError, require
from jointcast.io.readings import Readings, few
from jointcast.io.settings import Settings
from jointcast.io.times.zones import at_clock_change

log = logging.getLogger(__name__)

MAX_STEPS = 20_000_000

Grid = tuple[Panel, np.ndarray]  # and `[step, group]`: whether the table has a row for it


def within_range(readings: Readings, settings: Settings) -> Readings:
    """Before the grid is built, so that `start` and `end` can leave out a stray date."""
    is_cut = settings.start or settings.end
    return readings.where(within(readings.times, settings.start, settings.end)) if is_cut else readings


def on_one_clock(readings: Readings, schema: Schema) -> Readings:
    """Move the series that are stamped elsewhere within a step."""
    if not (schema.moves or schema.own_step):
        return readings
    cells = readings.melted()
    series, before = np.asarray(cells.groups), pd.DatetimeIndex(cells.times)
    times = before.to_series(index=range(len(before)))
    if step := schema.own_step:  # counted back from each series' last row, so that a drift neither skips nor repeats
        ticks = pd.Series(before.asi8).sort_values(ascending=False)
        own = ticks.groupby(series[ticks.index])
        back = (own.diff().fillna(0) / step).round().astype(int).groupby(series[ticks.index]).cumsum()
        last = ticks.max() // step - (ticks.max() - own.transform("first")) // step
        times += ((last + back) * step - ticks).sort_index().to_numpy().astype("m8[us]")
    offsets = [tuple(schema.moves[name][0].items()) if name in schema.moves else () for name in readings.names]
    for offset in set(offsets) - {()}:
        theirs = np.array([each == offset for each in offsets])[series]
        times[theirs] = shifted(before[theirs], dict(offset))
    return replace(cells, times=pd.DatetimeIndex(times).as_unit("us"))


def placed(readings: Readings, schema: Schema, settings: Settings) -> tuple[Readings, Placement]:
    """The readings that lie on the calendar, and their rows."""
    (codes, times), freq = readings.moments, str(schema.freq)
    placement = place_periods(times, schema.periods, freq) if schema.periods else place(times, freq, schema.floor)
    rows = placement.rows[codes]
    closed = rows == CLOSED
    require(not closed.all(), f"None of the times is a step of {placement.freq}. Check dataset.freq.")
    if len(lost := np.flatnonzero(closed)[readings.where(closed).seen.any(1)]):
        log.warning(
            "Left out %s outside the calendar %s, first %s. dataset.freq sets another, such as D or h for every day or "
            "hour.",
            *(counted(len(lost), "row"), placement.freq, readings.describe(int(lost[0]))),
        )
    readings, rows = readings.where(~closed), rows[~closed]
    _check_size(readings, rows, f"steps of {placement.freq}", settings)
    return readings, replace(placement, rows=rows)


def dated_panel(readings: Readings, placement: Placement, schema: Schema, settings: Settings, planned: bool) -> Grid:
    steps, times = placement.grid(), pd.DatetimeIndex(readings.times)
    moved = steps[placement.rows] != (times if steps.tz else times.tz_localize(None))
    if moved.any() and not (schema.floor and schema.aggregate):
        first = int(moved.argmax())
        log.warning(
            "Moved %s onto the grid of step %s, such as %s to %s. dataset.freq sets another step.",
            *(counted(moved.sum(), "time"), placement.freq, readings.describe(first), steps[placement.rows[first]]),
        )
    panel, listed = _filled(readings, placement.rows, schema, planned)
    offsets = {name: back for name, (_, back) in schema.moves.items()}
    panel = replace(panel, times=in_nanoseconds(steps), freq=placement.freq, offsets=offsets)
    first, stop = int(schema.partial[0]), panel.steps - schema.partial[1]
    return panel.rows(first, stop), listed[first:stop]


def counted_panel(readings: Readings, settings: Settings, schema: Schema, planned: bool) -> Grid:
    """Readings whose steps are numbered, or only in order."""
    counter = None
    if settings.freq:
        log.warning("dataset.freq has no effect, since the data has no times.")
    if readings.times is not None and settings.freq is False:
        rows = pd.factorize(readings.times, sort=True)[0]
    elif readings.times is not None:
        rows, counter = _counted_steps(readings.times.to_numpy(float))
    elif readings.groups is None:
        rows = np.arange(len(readings.values))
    else:
        rows, lengths = pd.Series(readings.groups).groupby(readings.groups).cumcount(), np.bincount(readings.groups)
        if settings.align is None and np.ptp(lengths[lengths > 0]):
            log.warning(
                "The series have no times and differ in length, so they are lined up at their ends. "
                "dataset.align=start lines up their starts."
            )
        rows = rows.to_numpy() + (0 if settings.align == "start" else (lengths.max() - lengths)[readings.groups])
    if counter or readings.groups is not None:
        _check_size(readings, rows, "steps", settings)
    panel, listed = _filled(readings, rows, schema, planned)
    return replace(panel, counter=counter), listed


def with_absences(panel: Panel, listed: np.ndarray, schema: Schema) -> Panel:
    """A step without a row is missing so far. Make it zero where the schema says so."""
    if schema.absent == "zero":
        width = panel.series // listed.shape[1]
        columns = schema.value_columns if schema.layout == "long" and width > 1 else panel.names
        counts = np.resize(~np.isin(columns, schema.measured), panel.series)
        counts = counts & ~np.isin(np.arange(panel.steps), schema.outages)[:, None]
        panel = with_zeros(panel, ~np.isnan(panel.values) if schema.blanks else listed.repeat(width, axis=1), counts)
    closed = closed_cells(replace(panel, schema=schema))
    return panel if closed is None else with_closed(panel, closed)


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


def _filled(readings: Readings, rows: np.ndarray, schema: Schema, planned: bool) -> Grid:
    """Reading `i` goes to row `rows[i]`, with its inputs. Those that share a row are combined."""
    steps, width, count = int(rows.max()) + 1, readings.width, len(readings.names) // readings.width
    slots = rows if readings.groups is None else rows * count + readings.groups
    listed = _spread(np.bool_(True), slots, steps * count, False).reshape(steps, count)
    repeated = np.count_nonzero(listed) < len(slots)
    if len(slots) == listed.size and np.array_equal(slots, np.arange(len(slots))):
        values = np.require(readings.values, requirements=["C", "W"])
    else:
        values = _spread(*(_combined(readings, slots, schema) if repeated else (readings.values, slots)), listed.size)

    covariates = {}
    for name, covariate in readings.inputs.items():
        places, cells = slots, (own := covariate.values[:, 0])
        if repeated:
            places, cells = pooled(own, slots, covariate.categories)
            differs = ~np.isclose(own, cells[places.searchsorted(slots)], rtol=1e-9, atol=0) & ~np.isnan(own)
            require(
                not planned or schema.aggregate or not differs.any(),
                f"{quoted(name)} is planned twice with different values, in "
                f"{readings.describe(int(differs.argmax()))}. Keep one row for each series and time.",
            )
        spread = _spread(cells, places // count, steps)
        agree = schema.inputs[name].may_share and np.array_equal(spread[places // count], cells, equal_nan=True)
        if count > 1 and not agree:
            require_memory(8 * values.size, f"The column {quoted(name)}", "Use fewer inputs or less data.")
            spread = _spread(cells, places, listed.size).reshape(-1, count).repeat(width, axis=1)
        covariates[name] = replace(covariate, values=spread.reshape(steps, -1))

    if readings.listed is not None:
        listed = _spread(readings.listed, rows, steps, False)
    ends = np.stack(extents(listed)).repeat(len(readings.names) // listed.shape[1], axis=1)
    spans = None if np.all(ends[1] - ends[0] == steps) else ends
    covariates |= readings.attributes
    return Panel(values.reshape(steps, -1), readings.names, covariates=covariates, spans=spans), listed


def _spread(cells: np.ndarray | np.bool_, places: np.ndarray, size: int, elsewhere: float = np.nan) -> np.ndarray:
    spread = np.full((size, *cells.shape[1:]), elsewhere)
    spread[places] = cells
    return spread


def _combined(readings: Readings, slots: np.ndarray, schema: Schema) -> tuple[np.ndarray, np.ndarray]:
    """Without `aggregate`, values are averaged only where they agree, or where a clock put them on one step."""
    by_slot = pd.DataFrame(readings.values, copy=False).groupby(slots)
    if schema.aggregate is None:
        repeats = pd.Index(slots).duplicated()
        differing = (by_slot.max() > by_slot.min()).any(axis=1)
        faulty = np.flatnonzero(repeats & differing.to_numpy()[differing.index.searchsorted(slots)])
        if len(faulty) <= few(len(slots)):
            faulty = faulty[pd.DataFrame({"slot": slots, "time": readings.moments[0]}).duplicated().to_numpy()[faulty]]
            faulty = faulty[~(at_clock_change(readings.times, faulty) | schema.averages_repeats)]
        if len(faulty):
            raise UserError(
                f"{len(faulty):,} of {len(slots):,} rows repeat a time with other values, first "
                f"{readings.describe(int(faulty[0]))}. If they are different series, name the columns that tell them "
                "apart with dataset.id_columns; if they belong together, set dataset.aggregate=sum, mean or count."
            )
        require(
            schema.averages_repeats or _are_copies(readings, slots, by_slot.count().max(axis=1)),
            f"Rows repeat a time with the same values, first {readings.describe(int(repeats.argmax()))}, as the lines "
            "of orders do. dataset.aggregate=sum adds them, for each series of dataset.id_columns. If they are copies, "
            "set dataset.aggregate=mean.",
        )
        message = "Averaged %s, first in %s. dataset.aggregate=sum adds them; dataset.timezone undoes a clock change."
        log.warning(message, counted(repeats.sum(), "repeated time"), readings.describe(int(repeats.argmax())))
    combined = by_slot.sum(min_count=1) if schema.aggregate in ("sum", "count") else by_slot.mean()
    return combined.to_numpy(), combined.index.to_numpy()


def _are_copies(readings: Readings, slots: np.ndarray, sizes: pd.Series) -> bool:
    """Whether equal rows were exported twice. Order lines are equal by chance, and pile up unevenly among gaps."""
    firsts, sizes = np.unique(slots, return_index=True)[1], sizes.to_numpy()
    series, steps = np.divmod(slots[firsts], len(readings.names) // readings.width)[::-1]
    alike = pd.util.hash_pandas_object(pd.DataFrame(readings.values[firsts]).assign(series=series), index=False)
    chances = (alike.groupby(alike).transform("size") / np.bincount(series)[series]).to_numpy()
    repeated = np.flatnonzero(sizes > 1)
    repeated = repeated[~at_clock_change(readings.times, firsts[repeated])]
    spanned = pd.Series(steps).groupby(series).agg(["min", "max"]).diff(axis=1)["max"].add(1).sum()
    is_regular = sizes.min() == sizes.max() or (sizes.max() == 2 and len(firsts) > 0.9 * spanned)
    return is_regular or not len(repeated) or chances[repeated].mean() < 0.2 or chances[repeated].prod() < 1e-4
