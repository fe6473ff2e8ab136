"""Formats that list each series as a start and its values: Monash `.tsf` and GluonTS records."""

import json
import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jointcast._internal.wording import quoted
from jointcast.data.calendars import Pattern, Regular, calendar_of
from jointcast.data.frequency import DAY, canonical
from jointcast.data.panel import position_names
from jointcast.errors import UserError, require
from jointcast.io.guesses import Guesses
from jointcast.io.readings import Readings
from jointcast.io.tables.table import distinct_names, label_text
from jointcast.io.times.dates import read_times

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Listing:
    """One series, and the line or record that gives it."""

    row: int
    name: str
    start: str | None
    values: np.ndarray


def read_tsf(content: bytes, guesses: Guesses) -> Readings:
    attributes: list[tuple[str, str]] = []
    freq, listings = None, []
    for row, line in enumerate(map(str.strip, content.decode().split("\n")), 1):
        words = line.split() if line.startswith("@") else []
        if words[:1] == ["@attribute"] and len(words) == 3:
            attributes.append((words[1], words[2]))
        elif words[:1] == ["@frequency"] and len(words) == 2 and guesses.settings.freq is None:
            freq = canonical(words[1].replace("half_hourly", "30min"), "@frequency")
        elif line and line[0] not in "#@":
            *fields, values = line.split(":")
            require(
                len(fields) == len(attributes),
                f"Row {row} has {len(fields)} fields before its values, but the file declares {len(attributes)}.",
            )
            by_type = [(kind, field) for (_, kind), field in zip(attributes, fields, strict=True)]
            name = next((field for kind, field in by_type if kind == "string"), "")
            start = next((field for kind, field in by_type if kind == "date"), None)
            listings.append(Listing(row, label_text(name), start, _numbers(values.replace("?", "nan").split(","), row)))
    return _readings(listings, freq, guesses)


def is_listing(record: object) -> bool:
    return isinstance(record, Mapping) and isinstance(record.get("target"), list | np.ndarray)


def read_records(records: Iterable[Mapping[str, Any]], guesses: Guesses) -> Readings:
    """GluonTS's `start`, `target` and `item_id`. A target with two axes is one series per row."""
    listings, freq, others = [], None, set()
    for row, record in enumerate(records, 1):
        require(is_listing(record), f"Record {row} has no list of values called 'target'.")
        target, start = _numbers(list(record["target"]), row), record.get("start")
        name = label_text(
            next((record[key] for key in ("item_id", "id", "unique_id") if label_text(record.get(key))), None)
        )
        freq = freq or label_text(record.get("freq")) or (start.freqstr if isinstance(start, pd.Period) else None)
        others |= {key for key in record if "dynamic" in key and record[key] is not None}
        for index, values in enumerate(np.atleast_2d(target)):
            label = f"{name}/{index}" if name and target.ndim == 2 else name
            listings.append(Listing(row, label, label_text(start) or None, values))
    if others:
        log.warning("Only 'target' is read, not %s.", ", ".join(map(quoted, sorted(others))))
    freq = freq or _declared_freq(guesses.settings.path)
    return _readings(
        listings, canonical(str(freq), "freq") if freq and guesses.settings.freq is None else None, guesses
    )


def _declared_freq(path: Path | None) -> str | None:
    """GluonTS keeps the step in a `metadata.json` beside its `train` and `test` folders."""
    if path is None:
        return None
    folder = path.resolve().parent
    folders = [folder, folder.parent, folder.parent / "metadata"] if folder.name in ("train", "test") else [folder]
    for place in folders:
        with suppress(OSError, ValueError, AttributeError):
            metadata = json.loads((place / "metadata.json").read_bytes())
            return metadata.get("freq") or metadata.get("time_granularity")
    return None


def _numbers(cells: list[Any], row: int) -> np.ndarray:
    try:
        values = np.array(cells, dtype=np.float64)
    except (ValueError, TypeError) as error:
        raise UserError(f"Row {row} holds something other than numbers ({error}). Correct it.") from None
    require(values.ndim <= 2, f"The values in row {row} have {values.ndim} axes. Give one list per series.")
    return values


def _readings(listings: list[Listing], freq: str | None, guesses: Guesses) -> Readings:
    lengths = np.array([len(listing.values) for listing in listings], dtype=int)
    require(lengths.sum(), "The file lists no values.")
    labels = [item.name or name for item, name in zip(listings, position_names(len(listings)), strict=True)]
    freq = guesses.settings.freq or freq
    starts = [listing.start for listing in listings]
    if guesses.settings.freq is not False and freq and all(starts):
        times: pd.Index | None = _times(listings, freq, guesses)
    else:
        if guesses.settings.freq is not False and any(starts):
            problem = "The file does not say what its step is"
            cure = "Set it, as in dataset.freq=h or dataset.freq=D"
            require(len(set(starts)) == 1, f"{problem}, and its series start at different times. {cure}.")
            log.warning("%s, so it is read without times. %s.", problem, cure)
        from_start = all(starts) and len(set(starts)) == 1
        times = pd.Index(np.concatenate([np.arange(length) for length in lengths])) if from_start else None
    groups, names = pd.factorize(np.array(distinct_names(labels) if times is None else labels, object))
    values = np.concatenate([listing.values for listing in listings])[:, None]
    rows = pd.Index(np.repeat([listing.row for listing in listings], lengths))
    return Readings(values, tuple(names), times, rows, np.repeat(groups, lengths), freq if all(starts) else None)


def _times(listings: list[Listing], freq: str, guesses: Guesses) -> pd.DatetimeIndex:
    starts = read_times(pd.Series([listing.start for listing in listings], name="start"), guesses)
    calendar = calendar_of(freq)
    ranges: dict[tuple[pd.Timestamp, int], pd.DatetimeIndex] = {}
    parts = []
    for listing, start in zip(listings, starts, strict=True):
        require(
            isinstance(start, pd.Timestamp),
            f"Row {listing.row} starts at {quoted(listing.start)}, which is no date. Correct it or set "
            "dataset.date_format.",
        )
        count = len(listing.values)
        if (start, count) not in ranges:
            ranges[start, count] = _steps_from(start, calendar, count)
        parts.append(ranges[start, count])
    return parts[0].append(parts[1:])


def _steps_from(start: pd.Timestamp, calendar: Regular | Pattern, count: int) -> pd.DatetimeIndex:
    if isinstance(calendar, Regular):
        offset = pd.tseries.frequencies.to_offset(calendar.name)
        if offset.rule_code.startswith("W-"):  # weeks begin on the start's own weekday
            calendar = Regular(f"{7 * offset.n}D")
        elif calendar.seconds >= 27 * DAY:  # the month, quarter or year that the start lies in
            ends = offset.rule_code.split("-")[0].endswith("E")
            start = offset.rollforward(start) if ends else offset.rollback(start)
    return calendar.range(start, count)
