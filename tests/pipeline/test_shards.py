"""A blend of more series than `model.most_series`: learned on a sample, and forecast in shards."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from demand import demand_panel, demand_task
from support import fit, samples_of, scores_of, task_of, unwrapped

import jointcast
from jointcast.data.covariates import Covariate
from jointcast.models.statistical.local.auto_ets import AutoETS
from jointcast.pipeline.shards import Sharded

BLEND = ("model=blend", "model.members=[seasonal_ensemble,theta,{model:boosted_trees,trees:20,rows:4000}]")
SHARDED = (*BLEND, "model.most_series=100")


def counts(series=125, days=120):
    rng = np.random.default_rng(0)
    return rng.poisson(np.exp(rng.normal(3, 1, series)) * (1 + 0.5 * (np.arange(days)[:, None] % 7 > 4))).astype(float)


@pytest.fixture(scope="module")
def task():
    return task_of(counts(), "D", horizon=7, windows=2)


@pytest.fixture(scope="module")
def sharded(task):
    return fit(task, *SHARDED)


def test_it_scores_about_as_well_as_a_blend_that_learns_from_every_series(task, sharded):
    assert isinstance(sharded.model, Sharded)
    assert unwrapped(sharded).problem.series == len(set(sharded.model.chosen)) == 10
    ours, whole = scores_of(sharded, task), scores_of(fit(task, *BLEND), task)
    assert ours["crps"] < 1.05 * whole["crps"] and 0.85 < ours["coverage_90"] < 0.97


def test_a_window_is_forecast_without_the_history_of_a_later_one(task, sharded):
    values = counts()
    values[task.split.test_origins[0] :] *= 50
    first, changed = (samples_of(sharded, each)[0] for each in (task, task_of(values, "D", horizon=7, windows=2)))
    np.testing.assert_allclose(first.mean(0), changed.mean(0), rtol=0.01, atol=0.3)


def test_an_outlier_in_a_series_outside_the_sample_is_still_taken_out(task, sharded):
    values, series = counts(), np.setdiff1d(np.arange(125), sharded.model.chosen)[-1]
    values[task.split.test_origins[0] - 7, series] *= 200
    usual, spiked = (samples_of(sharded, each, 50) for each in (task, task_of(values, "D", horizon=7, windows=2)))
    assert spiked[0, ..., series].mean() == pytest.approx(usual[0, ..., series].mean(), rel=0.15)


def test_planned_inputs_reach_every_shard():
    panel = demand_panel(items=105, days=140)
    task = demand_task(panel)
    forecaster = fit(task, "model=blend", "model.members=[seasonal_ensemble,theta]", "model.most_series=100")
    promo = panel.covariates["promo"].values.copy()
    promo[-14:] = 0
    promo[-12] = 1
    planned = demand_task(
        replace(panel, covariates=panel.covariates | {"promo": replace(panel.covariates["promo"], values=promo)})
    )
    days = samples_of(forecaster, planned, 40)[0].mean(0)
    assert (days[2] / days[3] > 1.8).all()


def test_each_series_keeps_its_own_effect_of_a_promotion():
    rng, factors = np.random.default_rng(0), np.resize([1, 3], 12)
    promo = 1.0 * (rng.random((200, 12)) < 0.2)
    panel = replace(demand_panel(12, 200), values=1.0 * rng.poisson(100 * factors**promo))
    task = demand_task(replace(panel, covariates={"promo": Covariate(promo)}), known=["promo"], past=[], static=[])
    forecaster = fit(task, "model=blend", "model.members=[theta]", "model.most_series=10")
    medians = np.median(samples_of(forecaster, task, 21), 1).reshape(14, 12)
    np.testing.assert_allclose(medians, 100 * factors ** promo[-14:], rtol=0.1)


def test_whole_series_that_are_known_ahead_go_with_every_shard():
    task = task_of(counts(112), "D", horizon=7, windows=1, known=["s0", "s50"])
    samples = samples_of(fit(task, *SHARDED), task, 20)
    assert np.corrcoef(samples[0].mean((0, 1)), task.test_target()[0].mean(0))[0, 1] > 0.99


def test_a_member_that_would_take_too_long_stands_down(task, monkeypatch, caplog):
    monkeypatch.setattr(AutoETS, "most_cells", 240 * 124)
    with caplog.at_level(logging.WARNING):
        blend = fit(task, "model=blend", "model.members=[seasonal_ensemble,auto_ets]", "model.most_series=100")
    assert "without auto_ets. It would take too long on more than 124 series" in caplog.text
    assert unwrapped(blend).weights.tolist() == [1, 0]


@pytest.mark.slow
def test_a_saved_run_forecasts_its_own_series_and_new_ones(tmp_path):
    table = pd.DataFrame(counts(130), pd.date_range("2024-01-01", periods=120)).add_prefix("s")
    settings = [SHARDED[2], "model.members=[seasonal_ensemble,theta]", f"output_dir={tmp_path}", "log_model=false"]
    trained = jointcast.train(table.iloc[:, :125], model="blend", horizon=7, overrides=[*settings, "samples=20"])
    run = jointcast.load(trained.folder)
    for forecast, series in ((run.forecast(), 125), (run.forecast(table), 130), (trained.refit().forecast(), 125)):
        np.testing.assert_allclose(forecast.samples.mean((0, 1)), table.iloc[-28:, :series].mean(), rtol=0.3, atol=1)
