"""Runs with and without inputs answer one question, and are told apart."""

import numpy as np
import pandas as pd
import pytest
from support import config_of

from jointcast.experiments.experiment import prepare
from jointcast.experiments.input_warnings import READ_ALL_INPUTS
from jointcast.reports.rank.boards import boards
from jointcast.reports.results import Result

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2024-01-01", periods=70)
LONG = pd.DataFrame(
    {"unique_id": np.repeat(["a", "b"], 70), "ds": np.tile(DAYS, 2), "brand": np.repeat(["p", "q"], 70)}
)
LONG = LONG.assign(y=RNG.random(140), price=RNG.random(140), visits=RNG.random(140))
LONG.loc[LONG.ds > DAYS[62], "y"] = np.nan


def prepared(frame, model="last_value", **task):
    config = config_of("dataset=file", f"model={model}", "task.horizon=7", "task.windows=1")
    return prepare(config | {"task": config["task"] | task}, frame)


def result(frame=LONG, old=False, **task):
    setup = prepared(frame, **task)
    record = {
        "data": {"name": "shop", "fingerprint": setup.task.panel.fingerprint, "flags": [], "series": 2, "steps": 9}
    }
    record |= {"run_id": setup.run_id, "split": {"windows": 1}, "reference": {"model": "last_value"}}
    table = pd.DataFrame({"own": [1.0]}, setup.task.split.test_origins)
    scores = {"own": float(int(setup.run_id, 16))}  # as if each setting had an effect
    return Result(setup.config, record | ({} if old else {"question": setup.question}), scores, {}, table, table)


def names(runs):
    return [
        sorted(entry.name.removeprefix("last_value").strip() for entry in each.entries) for each in boards(runs, "own")
    ]


def test_runs_with_and_without_inputs_share_a_board_also_with_one_of_the_first_release():
    runs = [result(old=True), result(target="y", known=["price"])]
    assert names(runs) == [["", "with inputs"]]
    (board,) = boards(runs, "own")
    assert board.title == "shop: rolling forecast, horizon 7, 1 window"
    assert "Given task.known=[price]: 'last_value with inputs'." in board.notes()


def test_in_a_wide_table_the_targets_make_the_board():
    wide = LONG.head(63)[["ds", "y", "price", "visits"]]
    runs = [
        result(wide, True, target="y"),
        result(wide, target="y"),
        result(wide, target="y", known="price", past="visits"),
    ]
    assert sorted(names([*runs, result(wide, target="visits")])) == [[""], ["", "with inputs"]]


@pytest.mark.parametrize(
    ("other", "word"),
    [
        ({"known": "visits"}, "task.known=[visits]"),
        ({"known": "price", "groups": "brand"}, "task.groups=[brand]"),
        ({"known": "price", "refit_every": 1}, "task.refit_every=1"),
        ({"known": "price", "frame": LONG.assign(price=1 - LONG.price)}, "data="),
    ],
)
def test_no_run_hides_another(other, word):
    runs = [result(known="price"), result(**other)]
    ((first, second),) = names(runs)
    assert first != second and word in first + second and runs[0].record["run_id"] != runs[1].record["run_id"]


def test_naming_the_target_column_or_repeating_an_input_renames_no_run():
    assert prepared(LONG).run_id == prepared(LONG, target="y").run_id
    assert prepared(LONG, known="price").run_id == prepared(LONG, known=["price", "price"]).run_id


@pytest.mark.parametrize("model", ["last_value", *READ_ALL_INPUTS])
def test_a_model_that_ignores_inputs_says_so_and_those_it_recommends_do_not(model, caplog):
    prepared(LONG, model, known="price", past="visits", static="brand")
    said = "ignores the inputs 'price' (known); 'visits' (past); 'brand' (static)" in caplog.text
    assert said == ("ignores" in caplog.text) == (model == "last_value")


def test_a_known_input_that_gives_the_target_away_or_never_changes_is_pointed_out(caplog):
    prepared(LONG, known="price", past="visits")
    assert "moves almost" not in caplog.text and "Nothing can be learned" not in caplog.text
    prepared(LONG.assign(revenue=LONG.y * (9 + LONG.price), sale=LONG.ds > DAYS[60]), known=["revenue", "sale"])
    assert "'revenue' moves almost exactly" in caplog.text and "Nothing can be learned from 'sale'" in caplog.text
