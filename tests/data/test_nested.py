"""A row for each series, with lists of times and values."""

import numpy as np
import pandas as pd
import pytest

from jointcast.data.roles import Roles
from jointcast.errors import UserError
from jointcast.io.load import load_dataset

DAYS = pd.date_range("2024-03-13", periods=4).to_numpy()


def nested(**changes):
    columns = {"id": ["a", "b"], "timestamp": [DAYS, DAYS[2:]], "target": [[1, 2, None, 4], [5, 6]]}
    return pd.DataFrame(columns | {"promo": [list("nyny"), list("yn")], "store": ["north", "south"]} | changes)


def read(frame, path=None, roles=None, **settings):
    if path and path.suffix == ".json":
        texts = frame["timestamp"].map(lambda times: np.datetime_as_string(times, "D").tolist())
        frame.assign(timestamp=texts).to_json(path, orient="records", lines=True)
    elif path:
        getattr(frame, f"to_{path.suffix[1:]}")(path)
    return load_dataset({"name": "file", "path": path, **settings}, None, None if path else frame, roles=roles).panel


@pytest.mark.parametrize("name", ["data.parquet", "data.feather", "data.json", None])
def test_series_keep_their_own_times_and_inputs(name, tmp_path):
    panel = read(nested(), name and tmp_path / name, Roles(target=("target",), known=("promo",), static=("store",)))
    assert panel.names == ("a", "b") and (panel.times == DAYS).all()
    np.testing.assert_array_equal(panel.values.T, [[1, 2, np.nan, 4], [np.nan, np.nan, 5, 6]])
    promo, store = panel.covariates["promo"], panel.covariates["store"]
    assert [promo.categories[int(each)] for each in promo.values[2:].ravel()] == list("nyyn")
    assert [store.categories[int(each)] for each in store.values[0]] == ["north", "south"]


def test_ids_may_be_the_index_or_absent_and_the_target_may_have_any_name():
    frame = nested()[["id", "timestamp", "target"]].rename(columns={"target": "load"})
    assert read(frame.set_index("id")).names == ("a", "b") and read(frame.assign(id=[0, 1])).names == ("0", "1")
    np.testing.assert_array_equal(read(frame.drop(columns="id")).values, read(nested()).values)


def test_lists_must_match_their_times_and_fit_the_limit():
    with pytest.raises(UserError, match="Row 2 has 2 times in 'timestamp', but 'target'"):
        read(nested(target=[[1, 2, 3, 4], [5, 6, 7]]))
    with pytest.raises(UserError, match="max_cells"):
        read(nested(), max_cells=20)
