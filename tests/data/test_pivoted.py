"""The reader of very long Parquet tables, beside the general one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import config_of

from jointcast import UserError
from jointcast.io.formats import file as read
from jointcast.io.formats import pivoted
from jointcast.io.load import load_dataset

IDS = {
    "numbers": lambda ids: 10 - ids,
    "text": lambda ids: "s" + (12 - ids).astype(str),
    "categories": lambda ids: (12 - ids).astype(str).astype("category"),
}
TIMES = {
    "days": pd.date_range("2024-01-01", periods=30),
    "dates": pd.date_range("2024-01-01", periods=30).date,
    "months": pd.date_range("2024-01-01", periods=30, freq="MS"),
    "a clock change": pd.date_range("2024-03-30 12:00", periods=30, freq="h", tz="Europe/Paris"),
}


def table_of(ids="numbers", times="days", seed=0):
    rng = np.random.default_rng(seed)
    spans = [(0, 30), (0, 30), *zip(rng.integers(0, 8, 4), rng.integers(22, 31, 4), strict=True)]
    table = pd.DataFrame([(at, row) for at, span in enumerate(spans) for row in range(*span)], columns=["id", "row"])
    values = np.where(rng.random(len(table)) < 0.1, np.nan, rng.normal(size=len(table))).astype(np.float32)
    return pd.DataFrame({"unique_id": IDS[ids](table["id"]), "ds": TIMES[times][table["row"]], "y": values})


def both_ways(table, folder, **settings):
    """The dataset as each reader has it, and whether the table was pivoted."""
    table.to_parquet(folder / "table.parquet", index=False, row_group_size=50)
    settings, taken = config_of("dataset=file")["dataset"] | {"path": str(folder / "table.parquet")} | settings, []
    general = load_dataset(settings, None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pivoted, "FEWEST_ROWS", 1)
        patch.setattr(pivoted, "BATCH_ROWS", 70)
        patch.setattr(read, "read_pivoted", lambda *given: taken.append(pivoted.read_pivoted(*given)) or taken[0])
        ours = load_dataset(settings, None)
    assert ours.panel.fingerprint == general.panel.fingerprint and ours.panel.labelling == general.panel.labelling
    assert np.array_equal(ours.panel.spans, general.panel.spans) and ours.columns == general.columns
    return taken[0] is not None


@given(
    st.sampled_from(list(IDS)),
    st.sampled_from(list(TIMES)),
    st.sampled_from(["series", "time", "shuffled"]),
    st.integers(0, 99),
)
def test_both_readers_give_the_same_panel(tmp_path_factory, ids, times, order, seed):
    table = table_of(ids, times, seed)
    table = {"series": table, "time": table.sort_values("ds", kind="stable")}.get(
        order, table.sample(frac=1, random_state=seed)
    )
    assert both_ways(table, tmp_path_factory.mktemp("pivot"))


@pytest.mark.parametrize(
    "settings", [{"start": "2024-01-05", "end": "2024-01-26"}, {"resample": "W", "aggregate": "sum"}]
)
def test_they_agree_under_other_settings(tmp_path, settings):
    assert both_ways(table_of(), tmp_path, **settings)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: pd.concat([table, table.iloc[:1]]),
        lambda table: table.assign(price=1.5 + table.index),
        lambda table: table.assign(unique_id=table["unique_id"].mask(table.index == 3)),
        lambda table: table.assign(unique_id=table["unique_id"].mask(table.index == 3, " s12")),
        lambda table: table.rename(columns={"y": "temperature"}),
    ],
    ids=["a repeated row", "a further column", "a missing id", "two spellings of an id", "an unusual name"],
)
def test_anything_unusual_is_left_to_the_general_reader(tmp_path, change):
    assert not both_ways(change(table_of("text")), tmp_path)


def test_the_limit_on_cells_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(pivoted, "FEWEST_ROWS", 1)
    table_of().to_parquet(path := tmp_path / "table.parquet")
    with pytest.raises(UserError, match=r"dataset\.max_cells"):
        load_dataset(config_of("dataset=file")["dataset"] | {"path": str(path), "max_cells": 170}, None)
