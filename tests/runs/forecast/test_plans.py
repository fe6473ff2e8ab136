"""Planned inputs reach the series and the steps that they are for, and a gap is named."""

import numpy as np
import pandas as pd
import pytest

from jointcast import UserError
from jointcast._internal.registry import registered
from jointcast.cli.main import main

USUAL = {f"{store}/{item}": item for store in ("north", "south") for item in (1, 2, 3)}


def test_a_promotion_lifts_only_its_item_and_day_in_any_order_of_rows(run, shop):
    plan = shop.plan()
    plan.loc[(plan["store"] == "south") & (plan["item"] == "2") & (plan["date"] == "2024-05-01"), "promo"] = 1
    table = run.forecast(future=plan.sample(frac=1, random_state=0)).to_frame()
    lifted = table[table["mean"] != table["unique_id"].map(USUAL)]
    assert lifted[["unique_id", "ds", "mean"]].to_numpy().tolist() == [["south/2", pd.Timestamp("2024-05-01"), 6]]
    assert run.forecast(pd.concat([shop.history(), plan])).to_frame().equals(table)


def test_a_plan_overrules_the_planned_rows_of_the_data_only_where_it_has_values(run, shop):
    change = shop.plan(items=["3"], stores=["north"])[["store", "item", "date"]].assign(promo=1, heat=10)
    forecast = run.forecast(pd.concat([shop.history(), shop.plan()]), future=change)
    assert shop.means(forecast) == USUAL | {"north/3": 19}


def test_shared_inputs_need_no_id_and_categories_go_by_name(run, shop):
    shared = pd.DataFrame({"date": pd.date_range("2024-04-20", periods=30), "event": "b", "heat": 0.5})
    forecast = run.forecast(future=[shop.plan().drop(columns=["event", "heat"]), shared])
    assert shop.means(forecast) == {name: usual + 100.5 for name, usual in USUAL.items()}


def test_a_plan_by_item_holds_in_all_stores_and_a_misspelled_series_in_none(run, shop, caplog):
    by_item = shop.plan(stores=["any"], items=["1", "2", "3", "old"]).drop(columns="store")
    by_item["promo"] = by_item["item"] == "2"
    assert shop.means(run.forecast(future=by_item)) == USUAL | {"north/2": 6, "south/2": 6}
    typo = shop.plan(stores=["nort"]).assign(promo=1)
    assert shop.means(run.forecast(future=[shop.plan(), typo])) == USUAL and "the data lacks" in caplog.text


def test_holidays_need_no_plan(run, shop):
    table = run.forecast(shop.rows("2024-04-01", "2024-05-24"), future=shop.plan("2024-05-25")).to_frame()
    assert set(table.loc[table["mean"] > 1000, "ds"]) == {pd.Timestamp("2024-05-27")}


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda plan: None, "from 2024-04-29 to 2024-05-05, but 'promo', 'event', 'heat' each lack all values"),
        (lambda plan: plan.drop(index=9), "'heat' each lack 1 value, first for 'north/2' at 2024-05-01"),
        (lambda plan: plan[plan["item"] != "3"], "each lack 14 values, first for 'north/3' .* for 'south/3'"),
        (
            lambda plan: plan.assign(heat=plan["heat"].mask(plan.index == 9)),
            "but 'heat' lacks 1 value, first for 'north/2'",
        ),
        (lambda plan: plan.drop(columns="heat"), "but 'heat' lacks all values"),
        (lambda plan: plan.assign(event="B"), "'event' is planned as 'B', which the model has never seen"),
        (lambda plan: plan.assign(date=plan["date"] - pd.Timedelta(days=7)), "has none of the steps to forecast"),
        (lambda plan: plan[["store", "item", "date"]].assign(price=1.0), "none of the run's known inputs, 'promo'"),
        (lambda plan: plan[:7].drop(columns=["store", "item"]), "names no series .* but 'promo' differs"),
    ],
    ids=["no plan", "row", "item", "cell", "column", "category", "last week's", "other columns", "no ids"],
)
def test_a_fault_in_the_plan_is_named(run, shop, spoil, words):
    with pytest.raises(UserError, match=words):
        run.forecast(future=spoil(shop.plan()))


def test_a_column_that_is_often_blank_may_be_so_in_the_plan(run, shop, caplog):
    forecast = run.forecast(shop.history().assign(heat=np.nan), future=shop.plan().assign(heat=np.nan))
    assert shop.means(forecast) == USUAL and "'heat' lacks all values. They count as missing" in caplog.text


def test_the_command_reads_a_plan_in_its_own_spelling_and_sums_by_any_column_of_the_data(run, shop, tmp_path):
    plan, out = tmp_path / "plan (may), 2.csv", tmp_path / "out.csv"
    shop.plan().assign(heat=0.25).rename(columns={"date": "Tag"}).to_csv(plan, sep=";", decimal=",", index=False)
    words = ["forecast", f"run_dir={run.folder}", f"future={plan}", "future.time_column=Tag"]
    assert main([*words, "by=[region,store/brand]", "every=W", "integer=true", f"out={out}"]) == 0
    table = pd.read_csv(out).set_index("unique_id")
    assert table.loc["region=west", "mean"] == 7 * (12 + 6 * 0.25) and table["q0.5"].dtype == np.int64
    assert table.loc["store=north/brand=own", "mean"] == 7 * 1.25
    assert main([*words, f"out={plan}"]) == 2 and len(pd.read_csv(plan, sep=";")) == 42


def test_the_logged_model_takes_planned_rows_and_its_own_example(run, shop):
    import mlflow

    (files,) = run.folder.parents[1].glob("artifacts/models/*/artifacts")
    model = mlflow.pyfunc.load_model(str(files))
    table = pd.concat([shop.rows("2024-04-27", "2024-04-28"), shop.plan().assign(promo=1)])
    table = table.assign(unique_id=table["store"] + "/" + table["item"]).rename(columns={"date": "ds", "sales": "y"})
    sums = model.predict(table[["unique_id", "ds", "y", "promo", "event", "heat"]], {"by": "store,total", "every": "W"})
    assert dict(zip(sums["unique_id"], sums["mean"], strict=True)) == {
        "store=north": 126,
        "store=south": 126,
        "total": 252,
    }
    assert set(model.predict(model.input_example)["unique_id"]) == set(USUAL)


def test_planned_rows_without_attributes_belong_to_their_series_in_a_part_of_the_table(run, shop):
    rows = pd.concat([shop.rows("2024-04-22", "2024-04-28", stores=["north"]), shop.plan(stores=["north"])])
    assert shop.means(run.forecast(rows)) == {"north/1": 1, "north/2": 2, "north/3": 3}


def test_the_inputs_in_a_file_of_one_series_are_not_given_to_the_others(run, shop, monkeypatch):
    seen, planted = [], registered("Planted")
    sample = planted.sample
    monkeypatch.setattr(planted, "sample", lambda *given: seen.append(given[1]) or sample(*given))
    one = {"items": ["2"], "stores": ["north"]}
    run.forecast(pd.concat([shop.rows("2024-04-22", "2024-04-28", **one), shop.plan(**one).assign(promo=1)]))
    without_ids = shop.plan(**one).assign(promo=1).drop(columns=["store", "item"])
    run.forecast(shop.rows("2024-04-22", "2024-04-28", **one), future=without_ids)
    promoted = [np.nansum(history.future_covariates[0, :, :, 0], axis=0).tolist() for history in seen]
    assert promoted == [[0, 7, 0, 0, 0, 0, 0, 0]] * 2
