"""A setting is used as it was given, or else refused."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jointcast
from jointcast.config.compose import compose
from jointcast.config.recipes import chosen, sized

SMALL = ["task.horizon=5", "task.windows=2", "log_model=false"]
WORDS = st.sampled_from(["default", "paper", "tuned", "quick", "smoke", "demo", "narrow", "wide", "promo"])


class Weighted(jointcast.Forecaster):
    def __init__(self, problem, *, shares=None, weights=None):
        super().__init__(problem, 1)
        self.level = sum(shares.values()) * sum(weights.values())

    def fit(self, data, plan):
        pass

    def sample(self, history, count, rng):
        return np.full((len(history.past_values), count, self.problem.horizon, len(history.targets)), self.level)


def test_a_plugins_maps_reach_it_whole(sales, forget):
    maps = ["model.shares={default:1.0,promo:2.0,tuned:4.0}", "model.weights={narrow:10,quick:20}"]
    run = jointcast.train(sales, model=Weighted, overrides=[*SMALL, *maps])
    assert np.unique(jointcast.load(run.folder).forecast().samples).tolist() == [7 * 30]


@given(st.recursive(st.integers(), lambda inner: st.dictionaries(WORDS, inner) | st.lists(inner), max_leaves=8))
def test_only_an_explicit_choice_is_made(value):
    assert sized({"model": {"own": value}, "train": {}, "task": {"horizon": 1}}, 1)["model"]["own"] == value
    assert chosen({"by_budget": {"full": 0, "default": value}}, {"by_budget": "quick"}) == value


def test_a_recipes_block_beats_its_own_file_and_gives_way_to_later_ones():
    for name, text in {
        "model/mine": "defaults: [manf, _self_]\nmodel: {heads: 1, width: 8}\npaper: {model: {width: 64}}",
        "experiment/published": "recipe: paper\ntrain: {steps: {by_budget: {quick: 7}}}",
    }.items():
        Path(f"conf/{name}").parent.mkdir(parents=True)
        Path(f"conf/{name}.yaml").write_text(f"# @package _global_\n{text}")

    def settings(*overrides):
        config = sized(compose(["--config-dir=conf", "model=mine", *overrides]), series=1)
        return *(config["model"][key] for key in ("heads", "width", "flow_width")), config["train"]["steps"]

    assert settings() == (1, 8, 32, 1000)
    assert settings("recipe=paper") == (1, 64, 100, 600)
    assert settings("+experiment=published") == (1, 64, 100, 7)
    assert settings("+experiment=published", "recipe=tuned", "model.width=4", "budget=full") == (1, 4, 32, 6000)


def test_a_choice_without_the_case_is_refused():
    with pytest.raises(jointcast.UserError, match="has no value for 'quick'"):
        compose(["model.width={by_budget:{full:64}}"])


def test_each_run_of_a_sweep_has_its_own_recipe(sales):
    runs = jointcast.sweep(sales, model="last_value", overrides=[*SMALL, "recipe=paper,tuned"])
    assert [jointcast.load(folder).config["refit"] for folder in runs["folder"]] == [False, True]


def test_a_sweep_leaves_the_callers_logging_alone(sales, caplog, capsys, monkeypatch):
    logger = logging.getLogger("jointcast")
    monkeypatch.setattr(logger, "handlers", [])
    with caplog.at_level(logging.ERROR, "jointcast"):
        jointcast.sweep(sales, model="last_value", seed=[0, 1], overrides=SMALL)
        assert (logger.level, logger.handlers) == (logging.ERROR, [])
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("setting", ["task.horizon=7", "samples=5", "model.context=3", "dataset=demo"])
def test_a_finished_run_refuses_the_settings_that_it_cannot_take(sales, setting):
    run = jointcast.train(sales, model="last_value", overrides=SMALL)
    for use in (run.forecast, run.refit):
        with pytest.raises(jointcast.UserError, match=f"^{setting.partition('=')[0]} is not among the overrides"):
            use(sales, overrides=[setting])


@pytest.mark.parametrize("items", [["tea"], ["tea", "cola"]])
def test_a_plans_column_that_nearly_names_an_input_is_refused(items):
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=105)
    table = pd.MultiIndex.from_product([items, days], names=["item", "ds"]).to_frame(index=False)
    table = table.assign(promo=rng.integers(0, 2, len(table)), price=rng.uniform(1, 2, len(table)))
    table = table.assign(y=np.where(table["ds"] < days[100], rng.poisson(20 + 20 * table["promo"]), np.nan))
    table = table if items[1:] else table.drop(columns="item")
    run = jointcast.train(table, model="ridge", overrides=[*SMALL, "task.target=y", "task.known=[promo,price]"])
    plan = table[table["y"].isna()].drop(columns="y")
    for name in ("prmo", "promos", "promotion", "new_promo"):
        with pytest.raises(jointcast.UserError, match=f"has the column '{name}', but none called 'promo'"):
            run.forecast(future=[plan, plan.rename(columns={"promo": name})])
    beside = [plan.assign(promo_last_year=0, note="x"), plan.drop(columns="price")]
    np.testing.assert_array_equal(run.forecast(future=beside).samples, run.forecast().samples)
