"""Series begin and end, and newer data may hold only a part of what the run has seen."""

import numpy as np
import pandas as pd
import pytest

from jointcast import NotApplicableError, UserError, train
from jointcast._internal.registry import registered
from jointcast.data.panel import Panel
from jointcast.serving.assortment import ended

USUAL = {f"{store}/{item}": item for store in ("north", "south") for item in (1, 2, 3)}


def test_an_ended_series_needs_no_plan_and_is_in_no_total(run, shop, caplog):
    for data in (None, shop.history()):
        assert shop.means(run.forecast(data, future=shop.plan(), by="total")) == {"total": 12}
    assert caplog.text.count("2 of 8 series, which have ended and are in no sum: 'north/old', 'south/old'") == 2


def test_a_series_that_is_planned_again_has_not_ended(run, shop, caplog):
    plan = shop.plan(items=["1", "2", "3", "old"])
    assert "north/old" in run.forecast(future=plan).names and "'south/old' had no value" in caplog.text
    assert shop.means(run.forecast(future=plan, ended_after=7)) == USUAL


@pytest.mark.parametrize(
    ("rows", "has_ended"),
    [
        ("xxxxxxxxxxxxxxxxx   ", False),  # late, as after a weekend
        ("xxxxxxxxxxxxxxxx    ", True),
        ("x....x...x..x       ", False),  # a row only for a day with sales
        ("x..x..x..x          ", True),
        ("          xxx       ", True),
        ("xxxx................", False),  # listed, but not measured
        ("                    ", True),
    ],
)
def test_ended_differs_from_late_rare_and_missing(rows, has_ended):
    values = np.array([[1.0 if sign == "x" else np.nan] for sign in rows])
    spans = np.array([[min(len(rows) - len(rows.lstrip()), len(rows.rstrip()))], [len(rows.rstrip())]])
    past = Panel(values, ("a",), pd.date_range("2024", periods=len(rows)), "D", spans=spans)
    assert ended(past, 14, None, None).tolist() == [has_ended]


def test_a_new_series_is_forecast_and_summed_under_its_own_attributes(run, shop, caplog):
    new = shop.rows("2024-03-01", "2024-04-28", ["7"], ["east"]).assign(brand="fresh")
    plan = pd.concat([shop.plan(), shop.plan(items=["7", "8"], stores=["east"])])
    forecast = run.forecast(pd.concat([new, shop.history()]), future=plan)
    assert shop.means(forecast) == USUAL | {"east/7": 7}
    assert shop.means(forecast.sum("brand")) == {"brand=other": 10, "brand=own": 2, "brand=fresh": 7}
    assert "never seen 'fresh' in 'brand'" in caplog.text and "not forecast: 'east/8'" in caplog.text


def test_a_model_that_is_tied_to_its_series_asks_for_a_refit(run, shop, caplog, monkeypatch):
    monkeypatch.delattr(registered("Planted"), "for_series")
    new = shop.rows("2024-03-01", "2024-04-28", ["7"], ["east"])
    assert shop.means(run.forecast(pd.concat([shop.history(), new]), future=shop.plan())) == USUAL
    assert "Left out 1 new series, which are in no sum: 'east/7'" in caplog.text and "refit=true" in caplog.text
    with pytest.raises(UserError, match=r"only series that the run does not know.*refit=true") as error:
        run.forecast(new, future=shop.plan(items=["7"], stores=["east"]))
    assert not isinstance(error.value, NotApplicableError)


@pytest.mark.parametrize("first", ["2024-04-20", "2024-04-29"])
def test_the_latest_days_are_joined_to_the_history_that_the_run_has(run, shop, first):
    latest = shop.rows(first, "2024-04-29").drop(columns="brand")
    latest.loc[latest["date"] == "2024-04-29", "sales"] += 28
    forecast = run.forecast(latest, future=shop.plan("2024-04-30"))
    assert shop.means(forecast) == {name: usual + 1 for name, usual in USUAL.items()}
    assert shop.means(forecast.sum("brand"))["brand=own"] == 4


def test_a_hole_before_the_latest_days_and_data_in_other_units_are_pointed_out(run, shop, caplog):
    run.forecast(shop.rows("2024-05-02", "2024-05-08"), future=shop.plan("2024-05-09"))
    assert "3 steps lie between the end of the run's data and the start of this data" in caplog.text
    dozens = shop.rows("2024-04-15", "2024-04-28").eval("sales = 12 * sales")
    with pytest.raises(UserError, match="Most values differ"):
        run.forecast(dozens, future=shop.plan())


def test_a_file_of_one_series_gives_its_forecast(run, shop, caplog):
    one = shop.rows("2024-04-20", "2024-04-28", ["2"], ["south"])
    assert shop.means(run.forecast(one, future=shop.plan())) == {"south/2": 2}
    assert "lacks 7 of the run's 8 series" in caplog.text


@pytest.mark.parametrize("refit", [False, True])
def test_a_launch_follows_the_other_series(run, shop, refit, caplog, monkeypatch):
    monkeypatch.setattr(registered("Planted"), "least_history", 7)
    launch = shop.plan(items=["9"], stores=["east"]).assign(brand="own")
    data = pd.concat([shop.history(), shop.plan(), launch])
    means = shop.means(run.refit(data).forecast(ended_after=7) if refit else run.forecast(data, ended_after=7))
    assert 1 <= means.pop("east/9") <= 3 and means == USUAL and "'east/9' had no value" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("start", ["2024-01-01", "2024-06-01"])
def test_series_of_the_same_name_on_another_scale_do_not_keep_the_old_one(start, tmp_path):
    def frame(values, start):
        return pd.DataFrame(values, pd.date_range(start, periods=400, freq="h"), ["a", "b"])

    values = 8 + np.random.default_rng(0).normal(0, 0.5, (400, 2))
    settings = ["recipe=paper", "train.steps=20", "task.windows=2", "log_model=false", f"output_dir={tmp_path}"]
    joint, single = (
        train(frame(values, "2024-01-01"), model=each, horizon=6, overrides=settings) for each in ("tlae", "lstm")
    )
    other = frame(values * [25, 1], start)
    with pytest.raises(UserError, match=r"far from the values that the run learned: 'a'\. Add refit=true"):
        joint.forecast(other)
    means = single.forecast(other).samples.mean((0, 1))
    assert means == pytest.approx([200, 8], rel=0.05) and joint.forecast(frame(values + 0.5, start)).samples.mean() < 9
