"""A random panel, written in a random layout and spelling, reads back as it was."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jointcast.io.load import load_dataset

NAMES = ["north", "Süd", "Zoë's café", "a, b", "x;y", 'the "big" one', "MT_001", "東京", "load kW"]
DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%d/%m/%Y", "%m/%d/%Y"]
CLOCKS = [" %H:%M", " %H:%M:%S", " %I:%M %p"]
NUMBERS = [
    "{:.2f}".format,
    "{:,.2f}".format,
    "{:.8e}".format,
    "${:.2f}".format,
    lambda number: f"{number:.2f}".replace(".", ","),
    lambda number: f"{number:,.2f}".translate(str.maketrans(",.", ".,")),
    lambda number: f"({-number:.2f})" if number < 0 else f"{number:.2f}",
]


@st.composite
def panels(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    freq = draw(st.sampled_from(["15min", "h", "D", "B", "W-MON", "MS", "ME", "QS-JAN"]))
    times = pd.date_range(
        draw(st.dates(pd.Timestamp("1980").date(), pd.Timestamp("2030").date())),
        periods=draw(st.integers(12, 40)),
        freq=freq,
    )
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    values = np.round(rng.normal(size=(len(times), len(names))) * 10.0 ** draw(st.integers(0, 5)), 2)
    values[1:-1][rng.random(values[1:-1].shape) < draw(st.sampled_from([0, 0.2]))] = np.nan
    return pd.DataFrame(values, times.rename("date"), names)


def laid_out(wide, layout, seed):
    if layout == "rows":
        return wide.T.rename_axis(index="name", columns=None).reset_index()
    table = wide.reset_index()
    if layout == "long":
        table = table.melt("date").set_axis(["ds", "unique_id", "y"], axis=1)
    return table if seed is None else table.sample(frac=1, random_state=seed)


def assert_reads_as(wide, path, **keys):
    panel = load_dataset({"name": "file", "path": path, **keys}, None).panel
    assert (sorted(panel.names), panel.freq, list(panel.times)) == (sorted(wide), wide.index.freqstr, list(wide.index))
    np.testing.assert_array_equal(panel.values, wide[list(panel.names)])


@pytest.mark.parametrize("layout", ["wide", "long", "rows"])
@settings(max_examples=40)
@given(wide=panels(), shuffled=st.none() | st.integers(0, 9), data=st.data())
def test_text(tmp_path_factory, layout, wide, shuffled, data):
    def either(*options):
        return data.draw(st.sampled_from(options))

    day, spell, gap = either(*DAYS), either(*NUMBERS), either("", "NA", "NaN", "#N/A", "null", "-")
    clock = either(*CLOCKS) if wide.index.freqstr in ("15min", "h") else ""
    cells = wide.map(lambda number: gap if np.isnan(number) else spell(number))
    table = laid_out(cells.set_axis(wide.index.strftime(day + clock)), layout, shuffled)
    line_end = either("\n", "\r\n")
    text = table.to_csv(sep=either(",", ";", "\t", "|"), index=False, lineterminator=line_end, quoting=either(0, 1))
    text = either("", "Monthly report\n\n", "# exported by a tool\n").replace("\n", line_end) + text
    path = tmp_path_factory.getbasetemp() / "round_trip"
    path.write_bytes(either(bytes, gzip.compress)(text.encode(either("utf-8", "utf-8-sig", "utf-16"))))
    assert_reads_as(wide, path, dayfirst={"%d/%m/%Y": True, "%m/%d/%Y": False}.get(day))


@given(panels(), st.sampled_from(["wide", "long"]), st.sampled_from(["parquet", "feather", "excel"]), st.integers(0, 9))
def test_typed_files(tmp_path_factory, wide, layout, form, shuffled):
    path, table = tmp_path_factory.getbasetemp() / "round_trip.xlsx", laid_out(wide, layout, shuffled)
    getattr(table.reset_index(drop=True), f"to_{form}")(path)
    assert_reads_as(wide, path)
