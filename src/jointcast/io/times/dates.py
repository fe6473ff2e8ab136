"""A whole column as times: text in any one order of day and month, or numbers that encode dates."""

import re

import numpy as np
import pandas as pd

from jointcast._internal.wording import quoted
from jointcast.data.calendars.base import last_weekday
from jointcast.data.calendars.placement import evenness
from jointcast.data.frequency import DAY
from jointcast.errors import UserError, require
from jointcast.io.guesses import AS_THE_RUN, Guesses
from jointcast.io.tables import vocabulary
from jointcast.io.times.spellings import WEEK, Moment, is_fiscal_year, read_moment
from jointcast.io.times.zones import in_matching_zone

YEARS = (1500, 2300)  # numbers in this range may be years
SYSTEMS = {"isoweek": 0, "epiweek": 6}  # of numbered weeks, by the weekday on which they begin
_EPOCH_UNITS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_COUNTERS = ("t", "step", "timestep", "timeidx", "timeindex", "index", "hour")
ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?"


def read_times(column: pd.Series, guesses: Guesses) -> pd.Index:
    """One time per cell, NaT where there is none. Numbers that are no dates come back as they are, to count steps."""
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column).as_unit("us")
    codes, distinct = pd.factorize(column)
    cells = pd.Index(np.asarray(distinct))
    if guesses.settings.date_format not in (None, "excel", *_EPOCH_UNITS, *SYSTEMS):
        times = _formatted(cells.map(cell_text), str(guesses.settings.date_format))
    elif (numbers := _as_numbers(cells)) is not None:
        times = _from_numbers(numbers, str(column.name), guesses)
    else:
        times = _from_text(cells.map(cell_text), str(column.name), guesses)
    if isinstance(times, pd.DatetimeIndex):
        return times.as_unit("us").take(codes, fill_value=pd.NaT)
    return times.astype(float).where(np.isfinite(times)).take(codes, fill_value=np.nan)


def cell_text(cell: object) -> str:
    """A cell as text, with 2024.0 as `2024`."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def week_starts(years: np.ndarray, weeks: np.ndarray, name: str, guesses: Guesses) -> pd.DatetimeIndex:
    """The first day of each week, or NaT. ISO's and the US epidemiological weeks differ in which years have 53."""
    valid = np.isin(years, np.arange(1, 9999)) & np.isin(weeks, np.arange(54))
    years, weeks = (np.where(valid, numbers, 1).astype(np.int64) for numbers in (years, weeks))
    january_4 = (years - 1970).astype("M8[Y]").astype("M8[D]") + 3  # in week 1 of either
    days = {system: last_weekday(january_4, first) + 7 * (weeks - 1) for system, first in SYSTEMS.items()}
    distinct = np.unique((100 * years + weeks)[valid], return_index=True)[1]
    unbroken = {system: np.sum(np.diff(each[valid][distinct]).astype(int) == 7) for system, each in days.items()}
    freq = guesses.recent.freq if guesses.recent and not guesses.settings.resample else None
    before = guesses.run.date_format or {"W-MON": "isoweek", "W-SUN": "epiweek"}.get(str(freq))
    if system := next((each for each in (guesses.settings.date_format, before) if each in SYSTEMS), None):
        guesses.settle("date_format", system, AS_THE_RUN)
    elif re.search("epi|mmwr", name.lower()) or unbroken["epiweek"] > unbroken["isoweek"]:
        evidence = "Read the weeks as US epidemiological weeks, from Sunday. dataset.date_format=isoweek undoes it."
        guesses.settle("date_format", "epiweek", evidence, warn=True)
    else:
        guesses.settle("date_format", "isoweek", "The years that have a week 53 are ISO's.")
    return pd.DatetimeIndex(days[str(guesses.schema.date_format)].astype("M8[us]")).where(valid)


def _formatted(cells: pd.Index, date_format: str) -> pd.DatetimeIndex:
    try:
        return pd.to_datetime(cells, format=date_format, errors="coerce", utc="%z" in date_format.lower())
    except (ValueError, re.error) as error:
        raise UserError(f"dataset.date_format={date_format} is not a pattern like '%d.%m.%Y %H:%M': {error}") from None


def _as_numbers(cells: pd.Index) -> pd.Index | None:
    if cells.dtype.kind in "fiu":
        return cells.where(np.isfinite(cells))
    sample = cells[:: max(1, len(cells) // 50)].map(cell_text)
    if not len(sample) or np.mean(sample.str.fullmatch(r"-?\d+([.,]\d+)?([eE]\+?\d+)?")) <= 0.5:
        return None
    texts = cells.map(cell_text)
    if np.all(sample.str.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])|(0[1-9]|1[0-2])\.\d{4}")):  # months, as in 01.2024
        return None
    return pd.to_numeric(texts.str.replace(",", "."), errors="coerce")


def _from_numbers(numbers: pd.Index, name: str, guesses: Guesses) -> pd.Index:
    """Judged by the median, so that one stray value is reported as such and does not change the reading."""
    if numbers.isna().all():
        return numbers
    typical, whole = float(np.nanmedian(numbers)), bool(np.all(numbers.dropna() % 1 == 0))
    digits, unit = len(f"{typical:.0f}"), guesses.settings.date_format
    if unit is None and YEARS[0] <= typical <= YEARS[1] and numbers.min() >= 1000 and _may_hold_years(name):
        return _from_years(numbers)
    if unit in (None, *SYSTEMS) and whole and digits in _COMPACT and 1800 <= typical // 10 ** (digits - 4) < 2100:
        if digits == 6 and (unit or "week" in name.lower() or np.mean(numbers % 100 > 31) > 0.1):
            times = week_starts(numbers.to_numpy(float) // 100, numbers.to_numpy(float) % 100, name, guesses)
        else:
            texts = numbers.map(cell_text)
            times = pd.to_datetime(texts.where(texts.str.len() == digits), format=_COMPACT[digits], errors="coerce")
        if times.notna().mean() > 0.9:
            return times
    if unit is None and whole and 100_000 < numbers.max() < 32_000_000 and vocabulary.names_a_date(name):
        padded = numbers.map(cell_text).str.zfill(6 if numbers.max() < 1_000_000 else 8)  # 31012024 or 240131
        return _from_text(padded.str.replace(r"^(..)(..)", r"\1/\2/", regex=True), name, guesses)
    if unit == "excel" or (unit is None and _may_hold_day_numbers(numbers, name)):
        evidence = f"Read column {quoted(name)} as spreadsheet day numbers. dataset.date_format=excel confirms it."
        guesses.settle("date_format", "excel", evidence, warn=unit is None)
        return _since_1970(np.round((numbers.to_numpy(float) - 25_569) * DAY))
    for candidate, per_second in _EPOCH_UNITS.items():
        if unit == candidate or (unit is None and 1e8 <= typical / per_second < 5e9):
            guesses.settle("date_format", candidate, "Only in this unit are the numbers times of our age.")
            return _since_1970(numbers.to_numpy(float) / per_second)
    return numbers


def _may_hold_years(name: str) -> bool:
    return vocabulary.key(name) not in (*_COUNTERS, "day", "week")


def _may_hold_day_numbers(numbers: pd.Index, name: str) -> bool:
    """A spreadsheet counts days from 1900, so these are the years 1927 to 2064."""
    return vocabulary.key(name) not in _COUNTERS and numbers.min() > 10_000 and np.nanmedian(numbers) < 60_000


def _from_years(years: pd.Index) -> pd.Index:
    """Whole years, 2018.01, quarters as 2018.4, or R's fractions: 1949.25 is April. Finer ones only count steps."""
    months, written = (years.to_numpy(float) - 1970) * 12, np.round(years.to_numpy(float) % 1 * 100, 2)
    if np.isin(written[~np.isnan(written)], range(1, 13)).all():
        months = months // 12 * 12 + written - 1
    elif set(written[~np.isnan(written)]) == {10, 20, 30, 40}:
        months = months // 12 * 12 + 0.3 * written - 3
    if np.nanmax(np.abs(months - np.round(months))) > 0.07:
        months = months - 0.5  # the middle of each month
        if np.nanmax(np.abs(months - np.round(months))) > 0.07:
            return years
    return pd.DatetimeIndex(np.round(np.where(years < 10_000, months, np.nan)).astype("M8[M]").astype("M8[us]"))


def _since_1970(seconds: np.ndarray) -> pd.DatetimeIndex:
    possible = np.where((seconds >= -62_135_596_800) & (seconds < 253_402_300_800), seconds, np.nan)  # years 1 to 9999
    return pd.DatetimeIndex(np.round(possible * 1e6).astype("M8[us]"))


def _from_text(cells: pd.Index, name: str, guesses: Guesses) -> pd.DatetimeIndex:
    if len(cells) and np.all(cells.astype("string[pyarrow]").str.fullmatch(ISO)):
        times = pd.to_datetime(cells, format="ISO8601", errors="coerce")
        if not times.hasnans:
            return times
    if len(cells) and re.fullmatch(WEEK, cells[0].lower()) and np.all(cells.str.fullmatch(WEEK, case=False)):
        years, weeks = cells.str.lower().str.extract(WEEK).astype(float).to_numpy().T
        return week_starts(years, weeks, name, guesses)
    if len(cells) > 1 and all(map(is_fiscal_year, cells)):
        cells = cells.str[:4]
    _require_years(cells, name)
    moments = [read_moment(cell) for cell in cells]
    readings = [_in_order(moments, order) for order in range(3)]
    times = readings[_order(readings, cells, name, guesses)]
    offsets = np.array([np.nan if moment is None or moment.offset is None else moment.offset for moment in moments])
    return times if np.isnan(offsets).all() else _with_offsets(times, offsets, cells, name, guesses)


def _require_years(cells: pd.Index, name: str) -> None:
    """`Jan 05` is January 2005, unless the next row is `Jan 06`."""
    if len(cells) > 2 and all(re.fullmatch(r"[^\W\d]+\W+[0-3]?\d|[0-3]?\d\W+[^\W\d]+", cell) for cell in cells):
        months = cells.str.replace(r"[\W\d]", "", regex=True)
        require(
            np.mean(months[1:] == months[:-1]) < 0.5,
            f"The dates in column {quoted(name)}, such as {quoted(cells[0])}, seem to have no year. Add it, give "
            "their pattern as in dataset.date_format='%b %y', or set dataset.time_column=false.",
        )


def _in_order(moments: list[Moment | None], order: int) -> pd.DatetimeIndex:
    days = [moment and moment.days[order] for moment in moments]
    midnights = np.array([day.toordinal() - 719_163 if day else np.nan for day in days]) * DAY
    return _since_1970(midnights + np.array([moment.seconds if moment else 0 for moment in moments]))


def _order(readings: list[pd.DatetimeIndex], cells: pd.Index, name: str, guesses: Guesses) -> int:
    """0 for day first, 1 for month first, 2 for year first: the one that fits every cell, or gives even steps."""
    if guesses.settings.dayfirst is not None:
        guesses.settle("dayfirst", guesses.settings.dayfirst, "Given.")
        return 0 if guesses.settings.dayfirst else 1
    fits, before = [int(times.notna().sum()) for times in readings], guesses.run.dayfirst
    orders = [order for order in range(3) if fits[order] == max(fits)]

    def settled(order: int, evidence: str, warn: bool = False) -> int:
        guesses.settle("dayfirst", (True, False, None)[order], evidence, warn)
        return order

    if all(readings[order].equals(readings[orders[0]]) for order in orders):
        return orders[0] if {0, 1} <= set(orders) else settled(orders[0], "Only this order fits every date.")
    if before is not None and int(not before) in orders:
        return settled(int(not before), AS_THE_RUN)
    scores = {order: evenness(readings[order].dropna()) for order in orders}
    if 2 in orders and scores[2] <= 2 * max(scores[order] for order in orders[:-1]):
        orders.pop()  # a short year comes first only where nothing else makes sense
    best, *others = sorted(orders, key=lambda order: -scores[order])
    others = [order for order in others if not readings[order].equals(readings[best])]
    if not others:
        return settled(best, "Only this order fits every date.")
    row = int(np.argmax((readings[best] != readings[others[0]]) & readings[best].notna()))
    example = f"{quoted(cells[row])} in column {quoted(name)}"
    if scores[best] >= max(0.5, 2 * scores[others[0]]):
        evidence = f"Read {example} as {readings[best][row].date()}, since only that gives even steps."
        return settled(best, f"{evidence} dataset.dayfirst or dataset.date_format settles it.", warn=True)
    if 0 in orders and re.match(r"\d\d?\.\d\d?\.", cells[row]):
        return settled(0, "Nobody puts the month first with dots.")
    raise UserError(
        f"The dates fit both day-first and month-first: {example} may be {readings[0][row].date()} or "
        f"{readings[1][row].date()}. Set dataset.dayfirst=true or dataset.dayfirst=false."
    )


def _with_offsets(
    clock: pd.DatetimeIndex, minutes: np.ndarray, cells: pd.Index, name: str, guesses: Guesses
) -> pd.DatetimeIndex:
    """True instants, in a zone that has their offsets. Dates that are all at one time of day keep that time."""
    known = clock.notna()
    if len(set(minutes[known & ~np.isnan(minutes)])) > 1 and (clock - clock.normalize()).nunique() == 1:
        return clock
    if (lacking := known & np.isnan(minutes)).any():
        if np.nanmin(minutes) != np.nanmax(minutes):
            raise UserError(
                f"Some times in column {quoted(name)} have a time zone and some, such as "
                f"{quoted(cells[lacking][0])}, have none. Write them all in one way."
            )
        minutes = np.full(len(clock), np.nanmin(minutes))
    instants = clock - pd.to_timedelta(minutes, unit="m").as_unit("us")
    return in_matching_zone(instants.tz_localize("UTC"), 60 * minutes, guesses)
