"""Which data a refit learns from."""

import shutil

import numpy as np
import pandas as pd
import pytest

import jointcast
from jointcast import UserError
from jointcast._internal.registry import registered

DAYS = 119  # of the shop's history


@pytest.fixture
def taught(run, monkeypatch, tmp_path):
    """The values that the model is given to train on, each time."""
    values, run._output_dir = [], tmp_path
    monkeypatch.setattr(registered("Planted"), "fit", lambda self, data, plan: values.append(data.windows.values))
    return values


def test_it_learns_from_the_test_span_once_and_leaves_the_run_as_it_is(run, shop, taught):
    before = {path: path.read_bytes() for path in run.folder.rglob("*.*")}
    refits = [run.refit(), run.refit()]
    assert [values.shape for values in taught] == [(DAYS, 8)]
    assert refits[1].forecast(future=shop.plan()).times[0] == pd.Timestamp("2024-04-29")
    assert before == {path: path.read_bytes() for path in run.folder.rglob("*.*")}


def test_the_latest_days_of_some_series_are_joined_to_the_runs_whole_file(run, shop, taught):
    refit = run.refit(shop.rows("2024-04-29", "2024-05-01", stores=["south"]))
    assert np.count_nonzero(~np.isnan(taught[-1]), axis=0).tolist() == [DAYS] * 3 + [DAYS + 3] * 3 + [51] * 2
    forecast = refit.forecast(future=shop.plan("2024-05-02"))
    assert shop.means(forecast) == {"south/1": 1, "south/2": 2, "south/3": 3}
    run.refit(shop.history(), overrides=["dataset.start=2024-04-01"])
    assert len(taught[-1]) == 28


def test_without_its_file_it_asks_for_the_data(run, shop, taught, tmp_path):
    config = shutil.copytree(run.folder, tmp_path / "runs" / "copy") / "config.yaml"
    config.write_text(config.read_text().replace("sales.csv", "gone.csv"))
    moved = jointcast.load(config.parent)
    with pytest.raises(UserError, match=r"no longer where it was. Add dataset.path=FILE"):
        moved.refit()
    moved.refit(shop.rows("2024-04-29", "2024-05-01"))
    assert 28 < len(taught[-1]) < DAYS
