"""Both tutorials, followed in an empty folder with short training."""

import re
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from manual import DOCS, blocks, commands, save_files

from jointcast.cli.main import main

SALES, RESEARCH = DOCS / "tutorials/sales.md", DOCS / "tutorials/research.md"
FORTNIGHT = pd.Timedelta(days=14)


def export_a_fortnight_later(table):
    """Replace the data and the plan. Item 5 has ended, and item 6 has begun. Return the plan's expected sales."""
    recent = table["date"] > table["date"].max() - FORTNIGHT
    launch = table[recent & (table["item"] == 3)].assign(item=6)
    sales = pd.concat([table[~recent | (table["item"] != 5)], launch]).sort_values("date")
    sales.to_csv("sales.csv", index=False)

    plan = sales[sales["date"] > sales["date"].max() - FORTNIGHT].drop(columns=["brand", "sales"])
    plan["date"] += FORTNIGHT
    plan.to_csv("plan.csv", index=False)
    weekend = np.where(plan["date"].dt.day_of_week >= 5, 1.4, 1)
    expected = 50 * plan["item"].replace(6, 3) * weekend * (1 + 2 * plan["promo"]) / plan["price"]
    return expected.groupby(plan["store"] + "/" + plan["item"].astype(str)).sum()


@pytest.fixture(scope="module")
def sales(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("sales")):
        table = save_files(SALES)["table"]
        Path("promotion.csv").write_text(blocks(SALES, "csv")[0])
        *first, nightly = commands(SALES)
        for words in first:
            assert main(words + ["budget=smoke", "log_model=false"] * (words[0] == "train")) == 0, words
        expected = export_a_fortnight_later(table)
        assert main(nightly) == 0
        names = ("forecast", "effects", "what_if", "weekly", "orders")
        written = {name: pd.read_csv(f"{name}.csv", index_col=["unique_id", "ds"]) for name in names}
        return written | {"expected": expected}


def test_a_planned_promotion_triples_only_its_item(sales):
    lift = sales["what_if"]["mean"] / sales["forecast"]["mean"]
    assert 2.5 < lift["north/3", "2025-01-08"] < 3.5
    np.testing.assert_allclose(lift.drop("north/3"), 1, atol=0.05)
    assert {"baseline", "price", "promo"} <= set(sales["effects"])


def test_the_weekly_levels_add_up_to_the_daily_forecast(sales):
    weekly, daily = sales["weekly"], sales["forecast"]
    assert len(daily) == 10 * 14
    assert weekly["complete"].all()
    assert weekly["q0.95"].dtype == np.int64
    levels = weekly.groupby("level")["mean"].sum()
    np.testing.assert_allclose(levels, levels["total"])
    assert levels["total"] == pytest.approx(daily["mean"].sum(), abs=1)


def test_the_nightly_job_starts_after_the_newest_day_with_the_new_item_and_without_the_ended_one(sales):
    orders = sales["orders"]
    assert orders.index.unique("ds")[0] == "2025-01-13"
    assert orders.groupby("unique_id")["mean"].sum().to_dict() == pytest.approx(sales["expected"].to_dict(), rel=0.25)


def test_the_crontab_line_is_the_nightly_command():
    assert blocks(SALES, "text")[0].rstrip().endswith(f"jointcast {' '.join(commands(SALES)[-1])} >> forecast.log 2>&1")


@pytest.mark.slow
def test_the_research_tutorial_ends_with_the_files_that_its_latex_names(tmp_path, monkeypatch, forget, capsys):
    monkeypatch.chdir(tmp_path)
    save_files(RESEARCH)
    short = ["train.steps=2", "refit=false", "log_model=false", "task.windows=2"]
    added = {"train": short, "reproduce": [*short, "trials=1", "seeds=[0,1]"]}
    printed = {}
    for words in commands(RESEARCH):
        words = [word.replace("seed=0,1", "seed=0") for word in words if not word.startswith("train.steps=")]
        assert main(words + added.get(words[0], [])) == 0, words
        printed[words[0]] = capsys.readouterr().out

    assert {"manf", "tlae", "mlp"} <= set(printed["report"].split())
    assert "differ" not in printed["reproduce"]
    figures = pd.read_csv("outputs/tables/table-tuned-quick.csv").pivot(
        index="method", columns="metric", values="value"
    )
    assert figures.loc[["MLP", "Linear", "LSTNet"], "crps"].nunique() == 3
    assert figures.loc[["Linear", "LSTNet"], "p_value"].between(0, 1).all()
    table, *pictures = re.findall(r"\{(.*)\}", blocks(RESEARCH, "tex")[0])
    assert "LSTNet" in Path(f"{table}.tex").read_text()
    assert [Path(f"{picture}.pdf").exists() for picture in pictures] == [True, True]
