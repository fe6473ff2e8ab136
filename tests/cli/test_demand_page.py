"""The commands of docs/demand.md, on a made table in which a promotion triples an item's sales."""

from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from test_docs import DEMAND, commands

from jointcast.cli.main import main

DAYS = pd.date_range("2024-01-01", periods=364 + 7 + 14)
TRAINED, LATEST = DAYS[363], DAYS[370]  # both Sundays
KEYS = ["date", "store", "item"]


def demand_table():
    """Item 1006 ends in the autumn, and 1007 begins after the run was trained."""
    rng = np.random.default_rng(0)
    table = pd.MultiIndex.from_product([DAYS, ["north", "south"], range(1001, 1008)], names=KEYS).to_frame(index=False)
    table["brand"] = np.where(table["item"] < 1004, "own", "other")
    table["price"] = rng.choice([1.99, 2.49], len(table))
    table["promo"] = (rng.random(len(table)) < 0.08) * (table["date"] <= LATEST).astype(int)
    week = 1 + 0.3 * np.sin(2 * np.pi * table["date"].dt.day_of_week / 7)
    table["expected"] = 20 * (table["item"] - 1000) * week * (1 + 2 * table["promo"]) * 2.49 / table["price"]
    table["sales"] = rng.poisson(table["expected"])
    return table.query("(item != 1006 or date < '2024-10-01') and (item != 1007 or date > @TRAINED)")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("demand"), demand_table()
    data, plans = table.drop(columns="expected"), table[[*KEYS, "price", "promo"]]
    files = {
        "demand": data.query("date <= @TRAINED"),
        "plan": plans.query("date > @TRAINED and item != 1007").assign(promo=0),
        "promotion": pd.DataFrame({"date": ["2025-01-08"], "store": "north", "item": 1003, "promo": 1}),
        "latest": data.query("@TRAINED < date <= @LATEST"),
        "latest_plan": plans.query("date > @LATEST"),
    }
    for name, rows in files.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    with chdir(folder):
        for words in commands(DEMAND, "jointcast"):
            assert main(words + ["budget=smoke", "log_model=false"] * (words[0] == "train")) == 0, words
    names = ("items", "what_if", "weekly", "orders")
    return {name: pd.read_csv(folder / f"{name}.csv", index_col=["unique_id", "ds"]) for name in names}


def test_a_planned_promotion_lifts_only_its_item(results):
    lift = results["what_if"]["mean"] / results["items"]["mean"]
    assert 2.5 < lift["north/1003", "2025-01-08"] < 3.5
    np.testing.assert_allclose(lift.drop("north/1003"), 1, atol=0.05)


def test_the_weekly_levels_add_up_to_the_daily_forecast_without_the_ended_item(results):
    weekly, items = results["weekly"], results["items"]
    assert len(items) == 10 * 14 and weekly["complete"].all() and weekly["q0.95"].dtype == np.int64
    levels = weekly.groupby("level")["mean"].sum()
    np.testing.assert_allclose(levels, levels["total"])
    assert levels["total"] == pytest.approx(items["mean"].sum(), abs=1)


def test_the_nightly_job_forecasts_from_the_newest_day_and_takes_on_the_new_item(results):
    ahead = demand_table().query("date > @LATEST")
    expected = ahead.groupby(ahead["store"] + "/" + ahead["item"].astype(str))["expected"].sum()
    orders = results["orders"]
    assert orders.index.unique("ds")[0] == "2025-01-06"
    assert orders.groupby("unique_id")["mean"].sum().to_dict() == pytest.approx(expected.to_dict(), rel=0.25)
