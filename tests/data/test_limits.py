"""Small files that unpack to a great deal are refused by the limit's name, and no input gives a traceback."""

import bz2
import gzip
import io
import json
import lzma
import os
import random
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from data.test_saved_files import SAVED, WIDE, tarred, zipped
from data.test_sources import SOURCES, saved
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jointcast.data.panel import Panel
from jointcast.errors import UserError

PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zstd": lambda content: pa.compress(content, "zstd", asbytes=True),
}
ZEROS = b"0,0\n" * 250_000


@pytest.fixture
def little_is_free(monkeypatch):
    monkeypatch.setattr("jointcast.io.limits.FREE_BYTES", 100_000)


def workbook(cells):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for (row, column), value in cells.items():
        book.active.cell(row, column, value)
    book.save(buffer)
    return buffer.getvalue()


def feather(frame):
    buffer = io.BytesIO()
    frame.to_feather(buffer, compression="zstd")
    return buffer.getvalue()


@pytest.mark.parametrize("packer", PACKERS)
def test_gigabytes_are_refused_while_they_stream(packer, read, little_is_free):
    content = PACKERS[packer](ZEROS) * 4000
    tracemalloc.start()
    with pytest.raises(UserError, match=r"200 times.*dataset\.max_expansion"):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


@pytest.mark.parametrize(
    "packed",
    [
        *(lambda pack=pack: pack(ZEROS) for pack in PACKERS.values()),
        lambda: zipped(data=ZEROS),
        lambda: zipped(data=gzip.compress(ZEROS)),
        lambda: tarred(ZEROS.decode()),
        lambda: pd.DataFrame(np.zeros((250_000, 2)), columns=["a", "b"]).to_parquet(),
        lambda: feather(pd.DataFrame(np.zeros((250_000, 2)), columns=["a", "b"])),
    ],
    ids=[*PACKERS, "zip", "gzip in zip", "tar", "parquet", "feather"],
)
def test_the_key_lifts_the_limit_on_expansion(packed, read, little_is_free):
    with pytest.raises(UserError, match=r"dataset\.max_expansion"):
        read(packed())
    assert read(packed(), max_expansion=1e6).values.shape == (250_000, 2)


@pytest.mark.parametrize("way", ["clean", "gzip", "zip", "tar", "excel", "parquet", "json records"])
@pytest.mark.parametrize("key", ["max_bytes", "max_cells"])
def test_each_limit_is_named(way, key, read):
    content = SAVED[way]()
    with pytest.raises(UserError, match=rf"dataset\.{key}"):
        read(content, **{key: 70 if key == "max_cells" else 800})


def test_an_array_or_a_row_is_refused_by_its_shape(read):
    with pytest.raises(UserError, match=r"dataset\.max_cells"):
        read(saved(np.ones((9, 9))).replace(b"(9, 9), }        ", b"(99999, 99999), }"))
    with pytest.raises(UserError, match=r"dataset\.max_columns"):
        read("1," * 2_000_000)


@pytest.mark.parametrize(("row", "column", "name"), [(1_048_576, 16_384, "XFD1048576"), (3, 16_384, "XFD3")])
def test_a_stray_cell_in_a_workbook_is_left_out(row, column, name, read, caplog):
    panel = read(workbook({(at + 1, 1): value for at, value in enumerate(["x", 5, 8, 6])} | {(row, column): 1}))
    assert panel.values.tolist() == [[5], [8], [6]] and name in caplog.text


def test_a_workbook_of_scattered_cells_or_of_padding_is_refused(read, little_is_free):
    padded = io.BytesIO(workbook({(1, 1): 1}))
    with zipfile.ZipFile(padded, "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/padding.xml", b" " * 20_000_000)
    for content in (workbook({(at, at): 1 for at in range(1, 2000)}), padded.getvalue()):
        with pytest.raises(UserError, match=r"dataset\.max_expansion"):
            read(content)


PIECES = [*b'\n,;\t" -.:/0[]{}#@\xff'.replace(b"", b"|").split(b"|"), b"\n\n", b"9" * 25, b"1e999", b"NaN", b"null"]
PIECES += [
    b"0001-01-01",
    b"9999-12-31",
    b"2024-W53",
    b"24:00+14:00",
    b"Total",
    b"date",
    b"year",
    b"true",
    "²٣".encode(),
]
KEYS = [{}] * 12 + [{"freq": freq} for freq in ("h", "B", "W", "QE", "SMS", "bh", "D Mon-Sat", "MS day 15", False)]
KEYS += [{"layout": "rows"}, {"layout": "long"}, {"header": 2}, {"header": False}, {"timezone": "Europe/Paris"}]
KEYS += [{"resample": "W", "aggregate": "sum"}, {"table": 2}, {"time_column": [1, 2]}, {"date_format": "epiweek"}]


def mutated(content, rng):
    """With a few runs of bytes, or whole lines, replaced, dropped or copied."""
    for _ in range(rng.randint(1, 4)):
        parts = content.splitlines(keepends=True) if rng.random() < 0.3 else [bytes([byte]) for byte in content]
        start, other = (int(rng.random() ** 2 * len(parts)) for _ in range(2))
        stop = start + rng.choice([0, 0, 1, 1, 3, 10, len(parts)])
        parts[start:stop] = rng.choice([[], [rng.choice(PIECES)], [rng.choice(PIECES)], parts[other : other + 5]])
        content = b"".join(parts)
    return content


def test_any_input_gives_a_panel_or_a_user_error(read):
    """Set FUZZ_CASES for a longer search."""
    seeds = [text for text, _ in SOURCES.values()] + [make() for way, make in SAVED.items() if "excel" not in way]
    seeds += [json.dumps({"start": "2020-01-01", "target": [1, 2, 3], "freq": "D"}), saved(WIDE.to_numpy())] * 4
    seeds = [seed.encode() if isinstance(seed, str) else seed for seed in seeds]
    outcomes, faults = set(), []
    for case in range(int(os.environ.get("FUZZ_CASES", 300))):
        rng = random.Random(case)
        content, keys = mutated(rng.choice(seeds), rng), rng.choice(KEYS)
        try:
            panel = read(content, **keys)
            assert len(panel.extended(2).index) == panel.steps + 2 and len(set(panel.names)) == panel.series
            outcomes.add(Panel)
        except UserError:
            outcomes.add(UserError)
        except Exception as error:
            faults.append((case, repr(error), keys, content[:200]))
    assert (faults, outcomes) == ([], {Panel, UserError})


KEY = st.sampled_from(["start", "target", "freq", "item_id", "date", "x"])
ATOM = st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["2020-01-01", "h", "M", "x", ""])
DOCUMENT = st.recursive(ATOM, lambda part: st.lists(part, max_size=4) | st.dictionaries(KEY, part, max_size=4))


@settings(max_examples=100, suppress_health_check=list(HealthCheck))
@given(DOCUMENT | st.lists(st.dictionaries(KEY, DOCUMENT, min_size=1), min_size=1, max_size=4))
def test_any_json_gives_a_panel_or_a_user_error(read, document):
    with suppress(UserError):
        assert read(json.dumps(document), format="json").steps
