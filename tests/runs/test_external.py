"""Other tools' forecasts, scored as runs; and a run's own backtest."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import config_of, demo_values, task_of

import jointcast
from jointcast.cli.main import main
from jointcast.data.dataset import Dataset
from jointcast.data.panel import Panel
from jointcast.experiments.external import read_external
from jointcast.experiments.forecast_table import ForecastColumns, Placed, models_in
from jointcast.store.backtest import Stamps
from jointcast.tasks.task import build_task

NAMES = ["007", "=1+1", "NA"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("external")


@pytest.fixture(scope="module")
def sales(folder):
    wide = pd.DataFrame(demo_values(3, 120), pd.date_range("2024-01-01", periods=120, name="ds"), NAMES)
    wide.to_parquet(folder / "sales.parquet")
    return wide.melt(var_name="unique_id", value_name="y", ignore_index=False).reset_index()


@pytest.fixture(scope="module")
def settings(folder, sales):
    data = ["dataset=file", f"dataset.path={folder / 'sales.parquet'}"]
    return [*data, "task.horizon=5", "task.windows=3", f"output_dir={folder}"]


@pytest.fixture(scope="module")
def run(settings):
    return jointcast.train(model="random_walk", overrides=[*settings, "samples=20"])


def test_a_backtest_and_its_scores_have_the_datas_own_dates_and_names(run, sales):
    table = run.backtest(quantiles=[0.5])
    assert list(table) == ["unique_id", "ds", "cutoff", "y", "mean", "q0.5"] and len(table) == 45
    assert len(table.merge(sales, on=["unique_id", "ds", "y"])) == 45
    assert (table["ds"] - table["cutoff"]).dt.days.tolist() == [1, 2, 3, 4, 5] * 9
    errors = table.assign(mae=(table["y"] - table["q0.5"]).abs(), step=(table["ds"] - table["cutoff"]).dt.days)
    for by, key in {"series": "unique_id", "window": "cutoff", "step": "step"}.items():
        assert run.scores(by=by).set_index(key)["mae"].to_dict() == pytest.approx(
            errors.groupby(key)["mae"].mean().to_dict()
        )
    assert run.scores().iloc[0].to_dict() == run.metrics
    with pytest.raises(jointcast.UserError, match="Unknown key in by: 'store'"):
        run.scores(by="store")


def test_a_runs_own_backtest_gets_the_runs_own_scores_on_its_board(run, settings, folder, capsys):
    run.backtest().sample(frac=1, random_state=0).to_csv(folder / "again.csv")
    assert main(["score", *settings, f"forecasts={folder / 'again.csv'}"]) == 0
    again = jointcast.load(*folder.glob("runs/sales-again-*"))
    assert run.metrics.keys() - again.metrics.keys() == {"val_crps", "train_seconds", "sample_seconds"}
    assert again.metrics == pytest.approx({name: run.metrics[name] for name in again.metrics}, rel=1e-12)
    pd.testing.assert_frame_equal(again.backtest(), run.backtest())
    board = jointcast.leaderboard(folder, by="task", metric="crps_sum", models=["again", "random_walk"])
    assert (
        len(board) == 2 and board["task"].nunique() == 1 and set(board["first_cutoff"]) == {pd.Timestamp("2024-04-14")}
    )
    with pytest.raises(jointcast.UserError, match="no model"):
        again.forecast()


def test_statsforecasts_cross_validation_is_scored_as_it_comes(sales, settings, folder, capsys):
    from statsforecast import StatsForecast, models
    from utilsforecast import losses

    assert main(["score", *settings, f"out={folder / 'cells.csv'}"]) == 0
    assert "h=5, n_windows=3, step_size=5, on the data up to 2024-04-29" in capsys.readouterr().out
    tool = StatsForecast([models.SeasonalNaive(7), models.HistoricAverage()], freq="D")
    table = tool.cross_validation(df=sales, h=5, n_windows=3, step_size=5, level=list(range(10, 100, 10)))
    assert set(pd.read_csv(folder / "cells.csv")["cutoff"]) == set(table["cutoff"].astype(str))

    runs = jointcast.score(table, overrides=settings)
    assert list(runs) == ["SeasonalNaive", "HistoricAverage"]
    for name, scored in runs.items():
        columns = [f"{name}-lo-{width}" for width in range(90, 0, -10)] + [name]
        columns += [f"{name}-hi-{width}" for width in range(10, 100, 10)]
        loss = losses.mqloss(table, {name: columns}, np.arange(1, 20) / 20)[name].mean()
        assert scored.metrics["crps"] == pytest.approx(2 * loss / table["y"].abs().mean(), rel=1e-5)
        assert scored.metrics["mse"] == pytest.approx(losses.mse(table, [name])[name].mean(), rel=1e-5)
        empty = {score for score, value in scored.metrics.items() if np.isnan(value)}
        of_spans = {score for score in scored.metrics if score.endswith("_4_steps")}
        assert empty == {"crps_sum", "coverage_sum_90", "energy_score", "variogram_score", *of_spans}


def test_a_point_forecast_has_no_probabilistic_score(run, settings, folder, capsys):
    table = run.backtest(quantiles=[0.5]).drop(columns="mean").rename(columns={"q0.5": "guess"})
    metrics = jointcast.score(table, label="mine", overrides=settings)["mine"].metrics
    assert [metrics[name] for name in ("mae", "mase")] == pytest.approx([run.metrics[name] for name in ("mae", "mase")])
    assert np.isnan([metrics[name] for name in ("crps", "crps_sum", "wql", "sql", "coverage_90", "q90_risk")]).all()
    assert main(["report", f"output_dir={folder}", "models=[mine,random_walk]"]) == 0
    assert "Not ranked, for want of crps: 'mine'" in capsys.readouterr().out


def test_a_run_that_kept_no_samples_has_a_backtest_of_quantiles(settings, monkeypatch):
    monkeypatch.setattr("jointcast.experiments.scoring.RUN_BYTES", 0)
    run = jointcast.train(model="last_value", overrides=settings)
    table = run.backtest()
    assert table["y"].between(table["q0.05"], table["q0.95"]).mean() == pytest.approx(run.metrics["coverage_90"])
    with pytest.raises(jointcast.UserError, match=r"no quantile at 0\.1"):
        run.backtest(quantiles=[0.1])


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (["y", "sample", "value"], {"": ForecastColumns(value="value")}),
        (["Unnamed: 0", "mean"], {"": ForecastColumns(mean="mean", quantiles={0.5: "mean"})}),
        (["mean", "q0.1"], {"": ForecastColumns(mean="mean", quantiles={0.1: "q0.1"})}),
        (["predictions", "0.1", "0.5"], {"": ForecastColumns(mean="predictions", quantiles={0.1: "0.1", 0.5: "0.5"})}),
        (["A", "A-median", "A-lo-95"], {"A": ForecastColumns(mean="A", quantiles={0.5: "A-median", 0.025: "A-lo-95"})}),
        (["A-1", "A-1-hi-80"], {"A-1": ForecastColumns(mean="A-1", quantiles={0.5: "A-1", 0.9: "A-1-hi-80"})}),
    ],
)
def test_columns_are_read_by_their_names(columns, expected):
    assert models_in(pd.DataFrame(columns=["unique_id", "ds", "cutoff", *columns])) == expected


def perfect(task):
    return Stamps.of(task).cells(task.target_names).assign(guess=task.test_target().transpose(2, 0, 1).ravel())


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda t: t.assign(cutoff=t["cutoff"] + pd.Timedelta("1D")), "2 cutoffs that the task has not: '2024-02-24"),
        (lambda t: t[t["cutoff"] == t["cutoff"].max()], "6 of the task's cells have no row: 's0' at 2024-02-24"),
        (lambda t: t.drop(index=7), "1 of the task's cells have no row: 's1' at 2024-02-25"),
        (lambda t: t.assign(ds=t["ds"] + pd.Timedelta("1D")), "have no row"),
        (lambda t: pd.concat([t, t[:1]]), "given twice: 's0'"),
        (lambda t: t.assign(guess=t["guess"].mask(t.index == 2, np.inf)), "no finite number in the column 'guess'"),
        (lambda t: t.assign(guess="many"), "no finite number"),
        (lambda t: t.assign(y=t["guess"] * 1.01), "another 'y' than the data"),
        (lambda t: t.assign(unique_id="x" + t["unique_id"]), "the task's series are 's0', 's1'"),
        (lambda t: t.assign(ds=t["ds"].dt.strftime("%d/%m/%Y")), "steps are dates"),
        (lambda t: t.assign(ds=np.arange(12)), "steps are dates"),
        (lambda t: t.assign(ds=pd.NaT), "no 'ds'"),
    ],
)
def test_a_table_that_does_not_answer_the_task_is_refused(spoil, words):
    task = task_of(demo_values(2, 60), "D", horizon=3, windows=2)
    with pytest.raises(jointcast.UserError, match=words):
        Placed(spoil(perfect(task)), task).column("guess")


def test_a_path_that_lacks_a_cell_is_refused():
    task = task_of(demo_values(2, 60), "D", horizon=3, windows=2)
    table = pd.concat([perfect(task).assign(sample=0), perfect(task).assign(sample=1)[1:]])
    with pytest.raises(jointcast.UserError, match="1 of the task's cells lack some of the 2 samples"):
        Placed(table, task).samples("guess")


CALENDARS = {
    "rows": {},
    "clock change": {"times": pd.date_range("2024-10-24 18:00", periods=60, freq="h", tz="Europe/Paris"), "freq": "h"},
    "months": {
        "times": pd.date_range("2020-01-01", periods=60, freq="MS"),
        "freq": "MS",
        "offsets": {"b": {"months": 0, "day": 15}},
    },
}


@given(
    st.sampled_from(list(CALENDARS)), st.sampled_from(["rolling", "single_target"]), st.booleans(), st.integers(0, 99)
)
def test_rows_find_their_cells_in_any_order_and_a_missing_truth_needs_none(calendar, name, as_text, seed):
    values = demo_values(2, 60)
    values[-2, 1] = np.nan
    task = build_task(Dataset("test", Panel(values, ("a", "b"), **CALENDARS[calendar])), name=name, horizon=3)
    table = perfect(task).dropna().sample(frac=1, random_state=seed)
    if calendar == "months":
        assert set(table["ds"][table["unique_id"] == "b"].dt.day) == {15}
    if as_text and calendar != "rows":
        table = table.astype({"ds": str, "cutoff": str})
    np.testing.assert_equal(Placed(table, task).column("guess"), task.test_target())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["forecasts=none.csv"], "no file"), (["model=manf"], "Nothing is trained"), (["label=a"], "forecasts=FILE")],
)
def test_a_mistake_gets_one_message_and_writes_nothing(arguments, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["score", *arguments]) == 2
    assert words in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def own(sales):
    """A forecast of the last 10 days of `sales`."""
    return jointcast.forecast(sales[sales["ds"] < "2024-04-20"], horizon=10, model="random_walk", samples=10)


def externals(forecasts, data, *settings):
    return read_external(config_of("dataset=file", "model=last_value", *settings), forecasts, None, data)


@pytest.mark.slow
def test_a_forecasts_own_file_is_scored_on_the_steps_that_have_passed(own, sales, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own.save("forecast.csv", total=True)
    sales[sales["ds"] < "2024-04-24"].to_parquet("now.parquet")
    assert main(["score", "dataset.path=now.parquet", "forecasts=forecast.csv"]) == 0
    both = own.to_frame().merge(pd.read_parquet("now.parquet"))
    metrics = jointcast.load(*tmp_path.glob("outputs/runs/*")).metrics
    assert len(both) == 12 and metrics["mae"] == pytest.approx((both["y"] - both["q0.5"]).abs().mean())
    assert metrics["coverage_90"] == pytest.approx(both["y"].between(both["q0.05"], both["q0.95"]).mean())


@pytest.mark.parametrize("name", ["table.csv.gz", "table.npz", "paths.parquet", "paths.npz", "levels.csv"])
def test_every_file_of_a_forecast_finds_its_cells(own, sales, name, tmp_path):
    written = own.sum(["total", "unique_id"]) if name.startswith("levels") else own
    (written.save_paths if name.startswith("paths") else written.save)(tmp_path / name, total=True)
    (external,) = externals(tmp_path / name, sales[sales["ds"] < "2024-04-24"])
    assert external.task.split.test_origins.tolist() == [110]
    mean = external.mean if external.samples is None else external.samples.mean(1)
    np.testing.assert_allclose(mean[0], own.samples.mean(0)[:4])


def test_later_rows_and_series_that_were_not_forecast_are_left_out(own, sales, caplog):
    table = own.to_frame().query("ds < '2024-04-25' and unique_id != 'NA'")
    (external,) = externals(table, sales)
    assert np.isnan(external.task.test_target()).sum(1).tolist() == [[0, 0, 5]] and "no forecast of 'NA'" in caplog.text
    assert externals(table, sales, "task.horizon=3")[0].task.test_target().shape == (1, 3, 3)


@pytest.mark.parametrize(
    ("rows", "every", "words"),
    [
        ("ds < '2024-04-20'", None, "None of the forecast's steps has a value yet"),
        ("ds >= '2024-04-20'", None, "need the history"),
        ("ds.dt.dayofyear % 2 == 1", None, "Their steps differ"),
        ("y == y", 5, "are sums"),
    ],
)
def test_a_forecast_that_cannot_be_scored_says_why(own, sales, rows, every, words):
    with pytest.raises(jointcast.UserError, match=words):
        externals((own.sum(every=every) if every else own).to_frame(), sales.query(rows))
