"""What a step without a row means: zero for what is listed only when it happens, else missing."""

import logging
from typing import Literal

import numpy as np
import pandas as pd

from jointcast._internal import wording
from jointcast.data.calendars.closures import RARE, stopped_slots, week_slots
from jointcast.data.gaps import extents, outages
from jointcast.data.panel import Panel
from jointcast.errors import require
from jointcast.io.guesses import AS_THE_RUN, Guesses
from jointcast.io.readings import Readings
from jointcast.io.tables import vocabulary

log = logging.getLogger(__name__)

SAMPLE_CELLS = 250_000
FEWEST_ABSENT = 5  # fewer tell nothing
SCATTERED = 0.2  # gaps for each row, beyond which they are no outages

Verdict = tuple[Literal["zero", "missing", "either"] | None, str]


def infer_absence(panel: Panel, listed: np.ndarray, readings: Readings, guesses: Guesses) -> None:
    """`listed` is `[step, group]`. A long table's columns are judged one by one, and a wide table as a whole."""
    settings, schema, run = guesses.settings, guesses.schema, guesses.run
    if panel.times is None and panel.counter is None:
        return
    width, is_long = panel.series // listed.shape[1], listed.shape[1] > 1 or schema.layout == "long"
    names = schema.value_columns if schema.layout == "long" else ("value",) if is_long else panel.names
    measured = tuple(name for name in names if vocabulary.names_a_measurement(name))
    if settings.absent:
        guesses.settle("absent", settings.absent, "Given.", measured=measured if len(measured) < len(names) else ())
    elif run.absent:
        guesses.settle("absent", run.absent, AS_THE_RUN, measured=run.measured, blanks=run.blanks and not is_long)
    elif _are_events(readings, listed, guesses):
        guesses.settle("absent", "zero", "The rows are events, whose sum or count is 0 where there is none.")
    elif width > 1 and not is_long:
        sample = panel.values[:, :: 1 + panel.values.size // SAMPLE_CELLS]
        if np.isnan(sample[listed[:, 0]]).any() and (verdict := _verdict(sample, None, ""))[0] == "zero":
            guesses.settle("absent", *verdict, measured=measured, blanks=True)
        else:
            amounts = [at for at, name in enumerate(names) if vocabulary.names_an_amount(name)]
            judged = (panel.values[:, amounts], listed, names[amounts[0]]) if amounts else (sample, listed, "")
            guesses.settle("absent", *_verdict(*judged), measured=measured)
    else:
        verdicts = {name: _verdict(panel.values[:, at::width], listed, name) for at, name in enumerate(names)}
        sums = {name for name in names if vocabulary.names_an_amount(name)}.difference(measured)
        measured = tuple(name for name in names if verdicts[name][0] in (None, "missing") and name not in sums)
        order = (None, "missing", "either", "zero")  # a quantity's verdict holds for the revenue beside it
        guesses.settle("absent", *max(verdicts.values(), key=lambda each: order.index(each[0])), measured=measured)
    evidence = guesses.schema.evidence.get("absent", "")
    require(guesses.schema.absent in (None, "missing", "zero"), evidence)
    if guesses.schema.absent != "zero":
        guesses.settle("measured", ())
        _warn_of_gaps(panel, listed, guesses)
    elif not (settings.absent or settings.aggregate):
        if not run.absent:
            log.warning("%s They are read as 0. dataset.absent=missing undoes it.", evidence)
        if lost := np.flatnonzero(outages(panel, listed.max(1))).tolist():
            evidence = f"No series has a row in {len(lost):,} steps, first {panel.label(lost[0])}. They stay missing."
            guesses.settle("outages", tuple(lost), f"{evidence} dataset.absent=zero reads them as 0.", warn=True)


def infer_closed(panel: Panel, guesses: Guesses) -> None:
    """A shop that shuts on Sundays, among some that do not, sells nothing then. A share's price is only missing."""
    schema, closed = guesses.schema, guesses.run.closed
    if closed is None or guesses.settings.absent == "missing":
        return guesses.settle("closed", None)
    gappy, found = np.flatnonzero(np.isnan(panel.values).any(0)), {}
    if panel.times is not None and len(gappy) and (schema.absent != "zero" or schema.layout != "long"):
        slots, stopped = stopped_slots(panel.times, ~np.isnan(panel.values)[:, gappy], RARE)
        columns = schema.value_columns if schema.layout == "long" else panel.names
        for at, own in zip(gappy[stopped.any(0)], stopped.T[stopped.any(0)], strict=True):
            if panel.series > 1 and _is_flow(pd.Series(panel.values[:, at]).dropna(), columns[at % len(columns)]):
                found[panel.names[at]] = tuple(slots[own].tolist())
    is_new, kept = not found.keys() <= closed.keys(), dict(closed)
    if closed and panel.times is not None:  # the run's hold until a series has a value at one again
        last = ~pd.Index(slots := week_slots(panel.times)).duplicated(keep="last")
        for at, name in ((at, name) for at, name in enumerate(panel.names) if name in closed):
            kept[name] = tuple(np.setdiff1d(closed[name], slots[last & (np.abs(panel.values[:, at]) > 0)]).tolist())
    evidence = f"Took {wording.listed(found)} as closed, and so as 0, on the days or hours that have long had no value."
    evidence += " dataset.absent=missing undoes it."
    return guesses.settle("closed", kept | found, evidence * bool(found), warn=is_new)


def _is_flow(values: pd.Series, name: str) -> bool:
    """Whether it is an amount for each step, and not a level that moves on from the one before."""
    if vocabulary.names_a_measurement(name) or vocabulary.names_an_amount(name):
        return not vocabulary.names_a_measurement(name)
    return values.min() >= 0 and values.diff().std() >= values.std() * (0.6 if (values % 1).any() else 0.3)


def _are_events(readings: Readings, listed: np.ndarray, guesses: Guesses) -> bool:
    """Rows that are counted, or that are summed and come at uneven times. A meter's come evenly, and may fail."""
    settings = guesses.settings
    if settings.aggregate != "sum" or not (settings.freq or len(readings.values) > listed.sum()):
        return settings.aggregate == "count"
    gaps = readings.gaps()
    return not len(gaps) or np.mean(np.abs(gaps - np.median(gaps)) < 0.2 * np.median(gaps)) < 0.7


def _verdict(values: np.ndarray, listed: np.ndarray | None, name: str) -> Verdict:
    """From a sample of the series. Without `listed`, their empty cells are what is absent."""
    sample = np.arange(values.shape[1])[:: 1 + values.size // SAMPLE_CELLS]
    present = ~np.isnan(values[:, sample]) if listed is None else listed[:, sample % listed.shape[1]]
    frame, (first, stop) = pd.DataFrame(values := values[:, sample]), extents(present)
    rows, absent = frame.count().to_numpy(), stop - first - present.sum(0)
    subject = f"The column {wording.quoted(name)}" if name else "The table"
    if vocabulary.names_a_measurement(name) or np.sum(values < 0) > 0.3 * rows.sum():
        return "missing", f"{subject} holds measurements."
    zeros = np.sum(values == 0)
    zeros = zeros / rows.sum() if zeros > 0.1 * np.sum(values == 1) else 0  # beside many ones, a few are returns
    if zeros > 0.03:
        return "missing", f"{subject} lists its zeros."
    if absent.sum() < FEWEST_ABSENT:
        return None, ""

    gaps = np.sum(present[:-1] & ~present[1:], axis=0) - (stop < len(present))
    if gaps.sum() < (FEWEST_ABSENT if absent.sum() < rows.sum() / 3 else 2):
        return "missing", f"{subject} has only a few outages."

    # Counts, and prices times counts, are multiples of their smallest value, which is then common.
    unit, is_amount = frame.where(frame > 0).min().to_numpy(), vocabulary.names_an_amount(name)
    tells = (frame.nunique() > 1).to_numpy() | (unit == 1) & (listed is not None)

    def most(holds: np.ndarray | pd.Series) -> bool:
        return bool(np.average(holds, weights=absent * (tells + 1e-6)) > 0.5)

    multiples = (np.abs(values / unit - np.round(values / unit)) < 0.01).sum(0) >= 0.9 * rows
    common = np.minimum(0.1 * rows, absent / 2)
    counts = multiples & tells & (np.sum(values == unit, axis=0) >= common)
    reaches_zero = np.sum(values < frame.median().to_numpy() / 4, axis=0) >= absent / 2
    scattered, varied = gaps > SCATTERED * rows, frame.std() > frame.mean() / 3
    noisy = frame.ffill().diff().where(frame.notna()).std() > frame.std()  # a measurement is near the one before
    beside = frame.where(~(np.roll(present, 1, 0) & np.roll(present, -1, 0)))
    if not is_amount and most(
        ~noisy & (frame.std() > 0) & (gaps < rows / 3) & (beside.mean() > frame.mean() - frame.std() / 4)
    ):
        return "missing", f"{subject} moves smoothly, and is no lower beside its gaps."
    is_count, has_zeros = most(counts) and np.sum(values == unit) > 2, zeros > 0.005
    if not has_zeros and (is_count or (is_amount and most(reaches_zero | (scattered & varied)))):
        return "zero", f"{subject} holds counts or amounts but no zeros, and lacks {absent.sum():,} steps."
    if name and most(scattered & (is_amount | (varied & noisy & (not has_zeros)))):
        return "either", (
            f"{subject} is seldom or never 0, and lacks {absent.sum() / (stop - first).sum():.0%} of the steps. If "
            "rows are listed only when something happens, set dataset.absent=zero; if they were lost, "
            "dataset.absent=missing."
        )
    return "missing", f"{subject} shows no sign that its zeros were left out."


def _warn_of_gaps(panel: Panel, listed: np.ndarray, guesses: Guesses) -> None:
    """A step that leaves most rows empty, or most cells between each series' first and last value, may be wrong."""
    if guesses.settings.freq or guesses.settings.absent:
        return
    step, present, seen = panel.freq or "the time column", int(listed.any(1).sum()), ~np.isnan(panel.values)
    if present < 0.6 * panel.steps:
        log.warning(
            "Only %s of the %s steps of %s have a row; the rest are missing. dataset.absent=zero reads them as 0, "
            "dataset.freq sets another step, and dataset.freq=false closes the gaps.",
            *(f"{present:,}", f"{panel.steps:,}", step),
        )
    elif seen.mean() < 0.5 and seen.sum() < 0.5 * (spanned := np.diff(extents(seen), axis=0).sum()):
        log.warning(
            "At steps of %s, %.0f%% of the cells within the series are empty. If that is not how the data is, set "
            "dataset.absent=zero, or dataset.freq or dataset.resample to a longer step.",
            *(step, 100 * (1 - seen.sum() / spanned)),
        )
