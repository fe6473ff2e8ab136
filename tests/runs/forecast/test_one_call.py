"""Forecasts with no run."""

import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import pytest

import jointcast
from jointcast import UserError
from jointcast.cli.main import main

MONTHS = pd.date_range("2021-01-01", periods=36, freq="MS", name="ds")


class Mean(jointcast.Forecaster):
    """The mean of all that it has learned from, plus the planned input."""

    reads, learned = ("known",), ("mean",)

    def __init__(self, problem):
        super().__init__(problem, 1)

    def fit(self, data, plan):
        self.mean = data.values.mean(0)

    def sample(self, history, count, rng):
        return (self.mean + history.future_covariates.sum(-1))[:, None].repeat(count, 1)


class Untrainable(Mean):
    def fit(self, data, plan):
        pytest.fail("The request should have been refused before training.")


@pytest.fixture
def desk(tmp_path, monkeypatch, forget):
    """The working and the temporary folder, with `sales.csv`: two shops that sell 0 to 35, and 100 more."""
    table = pd.MultiIndex.from_product([["a", "b"], MONTHS], names=["shop", "ds"]).to_frame(index=False)
    table = table.assign(sales=np.r_[0:36, 100:136], promo=np.arange(72) % 6 // 5, town="Bern")
    table.to_csv(tmp_path / "sales.csv", index=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("horizon", [1, 18])
def test_it_learns_from_every_row_takes_roles_as_keywords_and_leaves_nothing(desk, horizon):
    sales = pd.read_csv("sales.csv").rename(columns={"promo": "promo, ${x}"})
    days = pd.date_range("2024-01-01", periods=horizon, freq="MS")
    plan = pd.DataFrame({"ds": days, "promo, ${x}": 1})
    forecast = jointcast.forecast(sales, horizon=horizon, target="sales", known="promo, ${x}", future=plan, model=Mean)
    assert forecast.times.equals(days) and forecast.names == ("a", "b")
    assert (forecast.samples == [18.5, 118.5]).all()
    assert [each.name for each in desk.iterdir()] == ["sales.csv"]


def test_a_launch_is_forecast_and_an_ended_series_is_not(shop):
    launch = shop.plan(items=["9"], stores=["north"]).assign(brand="own")
    data = pd.concat([shop.history(), shop.plan(), launch])
    forecast = jointcast.forecast(data, horizon=7, target="sales", known="promo", static="brand", model="theta")
    means = shop.means(forecast)
    assert means["north/9"] == pytest.approx(1, abs=1) and "north/old" not in means


def test_the_command_writes_only_the_table(desk, capsys):
    jointcast.register("Mean")(Mean)
    assert main(["forecast", "dataset.path=sales.csv", "task.target=sales", "model=Mean", "by=town", "out=f.csv"]) == 0
    assert pd.read_csv("f.csv")["mean"].tolist() == [135] * 12 and "Wrote f.csv\n" in capsys.readouterr().out
    assert sorted(each.name for each in desk.iterdir()) == ["f.csv", "sales.csv"]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("task.known=[promo]", "needs planned values"),
        ("by=region", "'region'"),
        ("series=[c]", "Unknown series to plot: 'c'"),
        ("quantiles=[2]", "less than 1"),
        ("quantile=0.9", "Did you mean 'quantiles'"),
        ("paths=sales.csv", "it is the input"),
        ("explain=f.csv", "must differ"),
        ("task.horizon=37", "too short"),
    ],
)
def test_a_faulty_request_is_refused_before_training(desk, capsys, word, message):
    jointcast.register("Untrainable")(Untrainable)
    assert (
        main(["forecast", "dataset.path=sales.csv", "task.target=sales", "model=Untrainable", "out=f.csv", word]) == 2
    )
    assert message in capsys.readouterr().err and [each.name for each in desk.iterdir()] == ["sales.csv"]


@pytest.mark.slow
def test_train_and_sweep_take_the_same_keywords(desk):
    roles = {"target": "sales", "known": ["promo"], "static": "town"}
    run = jointcast.train("sales.csv", model=Mean, horizon=3, **roles, overrides=["log_model=false"])
    assert {role: run.config["task"][role] for role in roles} == roles
    rows = jointcast.sweep("sales.csv", model=Mean, horizon=[3], **roles, overrides=["log_model=false"])
    assert rows["crps"].tolist() == [run.metrics["crps"]] and len(list(desk.glob("outputs/runs/*"))) == 1


@pytest.mark.slow
def test_it_imports_no_library_that_it_does_not_use(desk):
    members = "model.members=[seasonal_ensemble,theta,boosted_trees]"
    code = f"import sys, jointcast; jointcast.forecast('sales.csv', target='sales', overrides=['{members}']).to_frame()"
    command = [sys.executable, "-c", code + "; print(*sys.modules)"]
    imported = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "torch" in imported and not imported & {"mlflow", "pytorch_lightning", "matplotlib"}


def test_a_run_folder_is_refused_since_none_would_be_written(desk):
    with pytest.raises(UserError, match="makes no run"):
        jointcast.forecast("sales.csv", target="sales", model=Mean, overrides=["run_dir=kept"])
