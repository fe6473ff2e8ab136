import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jointcast.data.panel import Panel
from jointcast.errors import UserError
from jointcast.io.export import panel_table, write_table
from jointcast.io.load import load_dataset

NAMES = ("=1+1", "@x", "+a", "-2", "'=quoted", "a,b", 'say "hi"', "my time", "NA", "007", "it's")


def read_back(panel, path, **settings):
    write_table(panel_table(panel), path)
    return load_dataset({"path": path, **settings}, None).panel


@pytest.mark.parametrize("file", ["out.csv", "out.CSV.gz", "out.parquet"])
@pytest.mark.parametrize("freq", ["h", "B", "ME", None])
def test_an_exported_panel_reads_back_unchanged(file, freq, tmp_path):
    values = np.random.default_rng(0).normal(size=(30, len(NAMES)))
    values[3], values[5, 2] = np.nan, np.nan
    panel = Panel(values, NAMES, freq and pd.date_range("2024-01-01", periods=30, freq=freq), freq)
    back = read_back(panel, tmp_path / file)
    assert back.names == NAMES
    assert back.fingerprint == panel.fingerprint


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(arrays(float, st.tuples(st.integers(2, 8), st.integers(1, 3)), elements=st.floats(-1e300, 1e300)))
def test_every_number_survives_a_csv(tmp_path_factory, values):
    panel = Panel(values, tuple("abc"[: values.shape[1]]))
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    np.testing.assert_array_equal(read_back(panel, path, na_values=False).values, values)  # -999 too


def test_no_cell_or_header_is_a_formula(tmp_path):
    names = ["=1+1", "@x", "+a", "-b", "\t=c", " =d", "e\r=f"]
    write_table(pd.DataFrame({"unique_id": names, "=sum": -1.5}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["unique_id", "'=sum"]
    assert rows == [[f"'{name}", "-1.5"] for name in names[:-1]] + [[names[-1], "-1.5"]]


@pytest.mark.parametrize("file", ["out.xlsx", "taken/out.csv"])
def test_a_path_that_cannot_be_written_is_refused(file, tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(UserError, match="Cannot write"):
        write_table(pd.DataFrame({"a": [1]}), tmp_path / file)
