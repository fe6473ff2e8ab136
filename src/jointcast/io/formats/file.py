"""A file as a table of cells or, if its format says what they mean, as readings."""

import csv
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa

from jointcast.data.npy import read_npy
from jointcast.data.panel import position_names
from jointcast.errors import UserError
from jointcast.io.formats.documents import read_json
from jointcast.io.formats.excel import read_excel
from jointcast.io.formats.frames import from_frame, read_arrow
from jointcast.io.formats.listings import read_tsf
from jointcast.io.formats.pivoted import read_pivoted
from jointcast.io.formats.source import as_utf8, binary_format, opened, text_format
from jointcast.io.formats.text import read_text
from jointcast.io.guesses import Guesses
from jointcast.io.limits import Limits
from jointcast.io.readings import Readings
from jointcast.io.tables.table import Table

_DAMAGE = (ValueError, EOFError, OverflowError, NotImplementedError, RecursionError, csv.Error, pa.ArrowException)
_DAMAGED_PACKING = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError)


@contextmanager
def faults_of(path: Path) -> Iterator[None]:
    """Whatever goes wrong within is told as a fault of this file."""
    try:
        yield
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


def read_file(path: Path, guesses: Guesses) -> Table | Readings:
    with opened(path, guesses.settings) as (stream, limits):
        form = guesses.settings.format or binary_format(stream)
        content = as_utf8(stream.read(), guesses) if form in (None, "csv", "tsf", "json") else b""
        form = form or text_format(content)
        guesses.settle("format", form, "By the first bytes.")
        if form == "npy":
            return _from_array(stream, guesses, limits)
        if form == "excel":
            return read_excel(io.BytesIO(stream.read()), guesses, limits)
        if form == "parquet" and (pivoted := read_pivoted(stream, guesses, limits)):
            return pivoted
        if form in ("parquet", "feather"):
            stream.seek(0)
            return from_frame(read_arrow(stream.read(), form, limits), guesses)
    if form == "csv":
        return read_text(content, guesses, limits)
    limits.check_cells(content.count(b","), 1)
    return read_tsf(content, guesses) if form == "tsf" else from_frame(read_json(content), guesses)


def _from_array(stream: IO[bytes], guesses: Guesses, limits: Limits) -> Readings:
    layout = guesses.settings.layout

    def transpose(shape: tuple[int, int]) -> bool:
        limits.check_cells(*(shape[::-1] if layout == "rows" else shape))
        return layout == "rows"

    values = read_npy(stream, transpose)
    steps, series = values.shape
    evidence = f"Read the array as {steps} steps of {series} series. If rows are series, set dataset.layout=rows."
    guesses.settle("layout", layout or "wide", evidence, warn=series > steps and layout is None)
    return Readings(values, position_names(series), None, pd.RangeIndex(steps))
