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
    values, run._saved.output_dir = [], tmp_path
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


def test_a_refit_of_a_refit_keeps_all_earlier_days_and_attributes(run, shop, taught):
    first = run.refit(shop.rows("2024-04-29", "2024-05-01").drop(columns="region"))
    assert shop.means(first.refit().forecast(future=shop.plan("2024-05-02"), by="region")) == {"region=west": 12}
    first.refit(shop.rows("2024-05-02", "2024-05-03"))
    assert [np.count_nonzero(~np.isnan(values[:, 0])) for values in taught] == [DAYS + 3, DAYS + 5]


def test_it_learns_a_category_that_came_after_training(shop, tmp_path, caplog):
    table = shop.rows("2024-01-01", "2024-09-30").assign(sales=100.0)
    galas = table["date"].isin(pd.date_range("2024-04-16", "2024-09-01", freq="11D"))
    table.loc[galas, ["event", "sales"]] = ["gala", 200.0]
    settings = ["task.target=sales", "task.known=[event]", "task.windows=2", "model.regression=true", "log_model=false"]
    settings += ["samples=20", "coupling=none", "refit=false", f"output_dir={tmp_path}"]
    run = jointcast.train(table[table["date"] < "2024-04-29"], model="seasonal_ensemble", horizon=7, overrides=settings)
    run.forecast(future=shop.plan().assign(event="gala"))
    assert "planned as 'gala', which the training rows lack" in caplog.text
    refit, plan = run.refit(table), shop.plan("2024-10-01")
    lifted, usual = (refit.forecast(future=plan.assign(event=event)).samples.mean() for event in ("gala", "a"))
    assert lifted / usual == pytest.approx(2, rel=0.1)
