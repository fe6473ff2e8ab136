"""Reading a file or a DataFrame as a dataset."""

import csv
import io
import logging
import lzma
import tarfile
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa

from jointcast.data.dataset import Dataset
from jointcast.data.npy import read_npy
from jointcast.data.panel import position_names
from jointcast.errors import UserError
from jointcast.io.formats.encoding import as_utf8
from jointcast.io.formats.excel import read_excel
from jointcast.io.formats.frames import frame_table, read_arrow, records_frame
from jointcast.io.formats.listings import is_listing, read_json, read_records, read_tsf
from jointcast.io.formats.nested import id_column, is_nested, unnested
from jointcast.io.formats.source import binary_format, opened, stem, text_format
from jointcast.io.formats.text import read_text
from jointcast.io.limits import Limits
from jointcast.io.readings import Readings
from jointcast.io.settings import Settings
from jointcast.io.tables.layouts import read_table
from jointcast.io.tables.missing import blank_out, warn_of_markers, without_empty
from jointcast.io.tables.pivoted import read_pivoted
from jointcast.io.times.grid import to_panel

log = logging.getLogger(__name__)

_DAMAGE = (ValueError, EOFError, OverflowError, NotImplementedError, RecursionError, csv.Error, pa.ArrowException)
_DAMAGED_PACKING = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError)


def read_file(path: Path, settings: Settings) -> Dataset:
    try:
        with opened(path, settings) as (stream, limits):
            readings = _read(stream, settings, limits)
        return _finished(stem(path), readings, settings)
    except UserError as error:
        raise UserError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    except MemoryError:
        raise UserError(f"{path} does not fit in memory. Give a part of it, or use a larger machine.") from None
    except PermissionError:
        raise UserError(f"{path} may not be read. Check its permissions, or close the program that holds it.") from None
    except (OSError, *_DAMAGE, *_DAMAGED_PACKING) as error:
        raise UserError(
            f"Cannot read {path} ({error}). If it is damaged, copy or save it again; if it was taken for the wrong "
            "kind of file, set dataset.format."
        ) from error


def read_frame(name: str, frame: pd.DataFrame, settings: Settings) -> Dataset:
    return _finished(name, _from_frame(frame, settings), settings)


def _read(stream: IO[bytes], settings: Settings, limits: Limits) -> Readings:
    form = settings.format or binary_format(stream)
    if form == "npy":
        return _from_array(stream, settings, limits)
    if form == "excel":
        return read_table(read_excel(io.BytesIO(stream.read()), settings, limits), settings)
    if form == "parquet" and (pivoted := read_pivoted(stream, settings, limits)):
        return pivoted
    if form in ("parquet", "feather"):
        stream.seek(0)
        return _from_frame(read_arrow(stream.read(), form, limits), settings)
    content = as_utf8(stream.read(), settings.encoding)
    form = form or text_format(content)
    if form in ("tsf", "json"):
        limits.check_cells(content.count(b","), 1)
    if form == "tsf":
        return read_tsf(content, settings)
    if form == "json":
        records = read_json(content)
        if isinstance(records, list) and records and is_listing(records[0]) and not is_nested(records[0]):
            return read_records(records, settings)
        return _from_frame(records_frame(records), settings)
    table = read_text(content, settings, limits)
    del content
    return read_table(table, settings)


def _from_frame(frame: pd.DataFrame, settings: Settings) -> Readings:
    first = frame.iloc[0].to_dict() if isinstance(frame, pd.DataFrame) and len(frame) else None
    if is_nested(first):
        settings = replace(settings, id_columns=id_column(frame)) if settings.id_columns == () else settings
        frame = unnested(frame, Limits(settings, 0))
    elif is_listing(first):
        return read_records(frame.to_dict("records"), settings)
    return read_table(frame_table(frame), settings)


def _from_array(stream: IO[bytes], settings: Settings, limits: Limits) -> Readings:
    def transpose(shape: tuple[int, int]) -> bool:
        limits.check_cells(*(shape[::-1] if settings.layout == "rows" else shape))
        return settings.layout == "rows"

    values = read_npy(stream, transpose)
    steps, series = values.shape
    if series > steps and settings.layout is None:
        log.warning(
            "Read the array as %d steps of %d series. If rows are series, set dataset.layout=rows.", steps, series
        )
    return Readings(values, position_names(series), None, pd.RangeIndex(steps))


def _finished(name: str, readings: Readings, settings: Settings) -> Dataset:
    blank_out(readings.values, settings.na_values)
    panel = to_panel(readings, settings)
    if not settings.planned:
        panel = without_empty(panel, settings.keep_empty, settings.roles.known)
    warn_of_markers(panel)
    return Dataset(name, panel, columns=readings.columns, candidates=readings.candidates)
