"""Futures that anyone could tell. Each series is generated with its future, which is the oracle."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import config_of, fit, panel_of, samples_of, task_of

import jointcast
from jointcast.data.covariates import Covariate
from jointcast.data.dataset import Dataset
from jointcast.errors import UserError
from jointcast.pipeline.build import build_forecaster, revision_of
from jointcast.pipeline.transforms.trend.curve import ADDITIVE, MULTIPLICATIVE, Curve
from jointcast.tasks import evaluation
from jointcast.tasks.task import build_task

BLEND = ("model=blend", "model.members=[seasonal_ensemble,random_walk,ridge,theta]")
CHEAP = ("model=seasonal_ensemble", "model.events=true")
TUNED = ("blend", "manf", "vmf", "mrn", "tlae", "shared_net")
CLOCKS = {"D": (300, 7, 14), "h": (600, 24, 24), "W": (220, 52, 8), "MS": (120, 12, 6)}  # steps, season, horizon


def usual(freq, series, seed=0):
    """A level of 1 with a season and noise, over the history and one horizon."""
    steps, season, horizon = CLOCKS[freq]
    rng, time = np.random.default_rng(seed), np.arange(steps + horizon)[:, None]
    wave = 0.08 * np.sin(2 * np.pi * (time / season + rng.random(series)))
    return 1 + wave + 0.02 * rng.normal(size=wave.shape)


def eventful(freq, seed=0):
    end = CLOCKS[freq][0]
    changes = {
        "plain": (slice(0), 1),
        "doubled": (slice(end - 5, None), 2),
        "doubled long ago": (slice(end - 45, None), 2),
        "fallen": (slice(end - 10, None), 0.3),
        "tenfold": (slice(end - 16, None), 10),
        "outlier last": (end - 1, 1000),
        "outlier": (end - 4, 500),
        "dip": (end - 2, 0.1),
        "outlier in training": (end // 2, 10_000),
        "episode": (slice(end - 14, end - 8), 4),
        "stopped": (slice(end - 18, None), 0),
        "resumed": (slice(end - 25, end - 7), 0),
        "gap": (slice(end - 40, end - 4), np.nan),
    }
    frame = pd.DataFrame(usual(freq, len(changes), seed), columns=list(changes))
    for name, (rows, factor) in changes.items():
        frame.loc[frame.index[rows], name] *= factor
    return frame


def forecast(values, freq, horizon, *model, **split):
    """`[sample, step, series]` of the last horizon. As in a run, training ends some horizons before that."""
    values = np.asarray(values)
    forecaster = fit(task_of(values[:-horizon], freq, horizon=horizon, **split), *model)
    return samples_of(forecaster, task_of(values, freq, horizon=horizon, windows=1), 200)[0]


def covered(samples, truth):
    low, high = np.quantile(samples, [0.05, 0.95], axis=0)
    return (low <= truth) & (truth <= high)


def assert_obvious(samples, frame):
    truth = frame.to_numpy()[-samples.shape[1] :]
    level = np.maximum(np.abs(truth.mean(0)), frame.abs().median())
    errors = np.abs(np.median(samples, axis=0) - truth).mean(0) / level
    assert errors[~(errors < 0.1)].to_dict() == {}
    assert covered(samples, truth).mean() >= 0.8


@pytest.mark.parametrize(("freq", "scale"), [("D", 100), ("h", 1e-6), ("W", 1e12), ("MS", -50)])
def test_events_at_any_step_and_scale(freq, scale):
    frame = scale * eventful(freq)
    assert_obvious(forecast(frame, freq, CLOCKS[freq][2], *BLEND), frame)


@pytest.mark.parametrize(("closed", "days", "returns"), [(12, 1, True), (2, 1, False), (12, 4, False)])
def test_a_young_drop_that_many_hourly_series_share_is_taken_for_a_holiday(closed, days, returns):
    values = 100 * usual("h", 12)
    values[-24 * (days + 1) :, :closed] *= 0.4
    samples = forecast(values, "h", 24, "model=seasonal_ensemble", "model.events=true")
    assert np.median(samples[..., :closed], axis=0).mean() == pytest.approx(100 if returns else 40, rel=0.1)


def test_the_same_events_mislead_a_model_on_its_own():
    frame = eventful("D")
    with pytest.raises(AssertionError, match="doubled"):
        assert_obvious(forecast(frame, "D", 14, *BLEND, "model.events=false"), frame)


@pytest.mark.slow
@pytest.mark.parametrize("name", TUNED[1:])
def test_events_and_growth_in_the_tuned_networks(name):
    frame = 100 * eventful("D").assign(growing=usual("D", 1)[:, 0] * 1.01 ** np.arange(314))
    assert_obvious(forecast(frame, "D", 14, f"model={name}", "train.steps=30", "train.checks=1"), frame)


@pytest.mark.parametrize("name", TUNED)
def test_only_tuned_recipes_have_it(name):
    paper, tuned = (config_of(f"model={name}", f"recipe={recipe}")["model"] for recipe in ("paper", "tuned"))
    assert tuned["events"] and bool(paper["events"]) == (name in ("blend", "shared_net"))  # which have no paper
    assert revision_of(tuned) > revision_of(tuned | {"events": None})
    assert not any(member["model"].get("events") for member in tuned.get("members", {}).values())


def test_a_bad_setting_is_refused():
    with pytest.raises(UserError, match=r"model\.events"):
        build_forecaster(config_of("model=ridge", "model.events=often")["model"], task_of(usual("h", 1)).problem)


def test_ordinary_series_keep_the_models_own_samples():
    rng = np.random.default_rng(1)
    others = [rng.normal(size=(314, 10)), rng.poisson(8, (314, 10)), rng.gamma(2, size=(314, 10))]
    values = np.hstack([usual("D", 20), *others])
    with_it, without = (forecast(values, "D", 14, *CHEAP[:1], f"model.events={on}") for on in ("true", "false"))
    assert (with_it == without).all((0, 1)).mean() >= 0.96


@pytest.mark.parametrize(("freq", "steps", "rate"), [("MS", 72, 0.04), ("QS", 48, 0.06), ("D", 200, 0.01)])
def test_steady_growth_goes_on(freq, steps, rate):
    time, noise = np.arange(steps)[:, None], np.random.default_rng(0).normal(size=(3, steps, 4))
    growing, shrinking = (
        np.exp(sign * rate * time + 0.01 * each) for sign, each in zip((1, -1), noise[:2], strict=True)
    )
    frame = pd.DataFrame(np.hstack([1e-3 * growing, 1e6 * shrinking, 30 * time - 500 + noise[2]]))
    samples = forecast(frame, freq, 8, *BLEND)
    np.testing.assert_allclose(np.median(samples, axis=0), frame[-8:], rtol=0.1)
    assert covered(samples, frame[-8:].to_numpy()).mean() >= 0.8


@pytest.mark.parametrize(("freq", "season"), [("MS", 12), ("D", 7), ("h", 24)])
def test_three_seasons_are_enough(freq, season):
    time = np.arange(4 * season)
    peak, wave = time % season == season - 1, np.sin(2 * np.pi * time / season)
    shapes = np.tile(np.column_stack([100 + 100 * peak, 100 + 30 * wave, 100 + 30 * wave + 20 * time / season]), 4)
    frame = pd.DataFrame(shapes + 2 * np.random.default_rng(0).normal(size=shapes.shape))
    samples = forecast(frame, freq, season, *BLEND, validation_steps=season - 2)
    assert_obvious(samples, frame)
    np.testing.assert_allclose(np.median(samples, axis=0), shapes[-season:], rtol=0.1)


def test_a_peak_that_was_seen_once_may_be_the_season():
    values = usual("W", 2)[:104]
    values[44:47] *= 3
    task = task_of(values, "W", horizon=13, windows=1)
    history = task.windows.history(task.split.test_origins, 400)
    np.testing.assert_array_equal(
        fit(task, *CHEAP).transforms["events"].outlooks(history)[0].past_values, history.past_values
    )


def test_a_spike_that_an_input_explains_is_kept():
    values, promo = usual("D", 2), np.zeros((314, 2))
    values[290] *= 4
    promo[290, 0] = 1
    panel = replace(panel_of(values, "D"), covariates={"promo": Covariate(promo)})
    task = build_task(Dataset("test", panel), horizon=14, windows=1, known=["promo"])
    seen = (
        fit(task, *CHEAP)
        .transforms["events"]
        .outlooks(task.windows.history(task.split.test_origins, 400))[0]
        .past_observed
    )
    assert seen[0, -10].tolist() == [True, False]


@pytest.mark.slow
def test_a_series_that_begins_after_training_does_not_swamp_the_others():
    frame = pd.DataFrame(usual("D", 3) * [1e-6, 100, 5000])
    frame.loc[:269, 2] = np.nan
    assert_obvious(forecast(frame, "D", 14, "model=mrn", "train.steps=30", "train.checks=1"), frame)


def test_a_young_shift_is_doubted_and_more_so_after_a_burst():
    values = usual("D", 3)
    values[297:, :2] *= 3
    values[260:, 2] *= 3
    values[150:153, 1] *= 3
    back = (forecast(values, "D", 14, *CHEAP).mean(1) < 2).mean(0)
    assert back[2] < 0.05 < back[0] < 0.5 < back[1] < 0.95


def test_intermittent_counts_have_exact_zeros_and_keep_their_mean():
    rng, chances = np.random.default_rng(0), np.array([0.03, 0.1, 0.3, 0.5])
    values = np.column_stack([(rng.random((314, 4)) < chances) * rng.integers(2, 9, (314, 4)), usual("D", 1)])
    with_it, without = (forecast(values, "D", 14, *BLEND, f"model.events={on}")[..., :4] for on in ("true", "false"))
    assert not np.quantile(with_it, 0.05, axis=0).any()
    np.testing.assert_allclose((with_it == 0).mean((0, 1)), 1 - chances, atol=0.15)
    np.testing.assert_allclose(with_it.mean((0, 1)), without.mean((0, 1)), rtol=0.1)


def unheard_of():
    frame = pd.DataFrame(usual("D", 4), columns=["calm", "noisy", "ramp", "silent"])
    frame.loc[282:, "noisy"] += 0.2 * np.random.default_rng(2).normal(size=32)
    frame.loc[270:, "ramp"] += 0.02 * np.arange(44)
    frame.loc[240:299, "silent"] = np.nan
    return frame


def test_an_input_without_effect_does_not_hide_unusual_noise():
    promo = Covariate(1.0 * (np.random.default_rng(0).random((314, 4)) < 0.1))
    panel = replace(panel_of(unheard_of(), "D"), covariates={"promo": promo})
    task = build_task(Dataset("test", panel), horizon=14, windows=3, known=["promo"])
    events = fit(task, "model=theta").recent_events(task.windows, task.split.test_origins[-1])
    assert 0 not in events and events[1] == "high noise"


def test_the_interval_widens_where_the_recent_past_is_unlike_training():
    frame = unheard_of()
    samples, alone = (forecast(frame, "D", 14, *BLEND, f"model.events={on}") for on in ("true", "false"))
    widening = samples.std(0).mean(0) / alone.std(0).mean(0)
    assert widening[0] < 1.2 and widening[1:].min() > 1.5
    assert covered(samples, frame[-14:].to_numpy())[:, 1:].mean(0).min() >= 0.7


@pytest.mark.slow
def test_a_forecast_names_the_series_and_what_happened(tmp_path, caplog):
    frame = unheard_of().join(eventful("D")[["doubled", "outlier", "stopped"]])[:300]
    frame.index = pd.date_range("2024-01-01", periods=300, name="time")
    frame.to_csv(tmp_path / "sales.csv")
    settings = ["dataset=file", f"dataset.path={tmp_path / 'sales.csv'}", f"output_dir={tmp_path}", "log_model=false"]
    run = jointcast.train(model="ridge", overrides=[*settings, "model.events=true", "task.horizon=14"])
    with caplog.at_level(logging.WARNING):
        run.forecast()
    told = ["level shift in 'doubled'", "outlier in 'outlier'", "zeros in 'stopped'", "noise in 'noisy'", "in 'ramp'"]
    assert [each for each in [*told, "has ended and is in no sum: 'silent'"] if each not in caplog.text] == []
    assert "calm" not in caplog.text


def test_each_window_and_block_of_series_gets_its_own_events(monkeypatch):
    values = usual("D", 6)
    values[290:, 4] *= 3
    values[:, 3] *= 1.01 ** np.arange(314)
    task = task_of(values, "D", horizon=14, windows=3)
    forecaster = fit(task, *CHEAP)
    monkeypatch.setattr(evaluation, "BATCH_CELLS", 3 * 50 * 14 * 2)
    history = task.windows.history(task.split.test_origins, forecaster.context)
    blocks = [samples for _, samples in forecaster.blocks(history, 50, np.random.default_rng(0))]
    assert len(blocks) > 1
    np.testing.assert_allclose(np.median(np.concatenate(blocks, -1), 1)[::2], task.test_target()[::2], rtol=0.15)


@pytest.mark.parametrize("form", [ADDITIVE, MULTIPLICATIVE])
def test_a_curve_is_the_least_squares_fit_with_its_prediction_error(form):
    rng, time = np.random.default_rng(0), np.arange(-30, 6)
    values = np.where(rng.random(30) < 0.2, np.nan, rng.gamma(5, size=30))
    design, seen = np.column_stack([time, np.eye(4)[time % 4]]), np.flatnonzero(~np.isnan(values))
    weights, (squares,), *_ = np.linalg.lstsq(
        design[seen], (np.log(values) if form == MULTIPLICATIVE else values)[seen]
    )
    curve, ahead = Curve.of(values[None], form, 4), design[30:]
    np.testing.assert_allclose(
        curve.at(time)[0], np.exp(design @ weights) if form == MULTIPLICATIVE else design @ weights
    )
    (lasting,), (noise,) = curve.errors(time[30:])
    np.testing.assert_allclose(noise, squares / (len(seen) - 5 - 2))
    np.testing.assert_allclose(lasting / noise, np.diag(ahead @ np.linalg.inv(design[seen].T @ design[seen]) @ ahead.T))


@pytest.mark.parametrize("seed", range(6))
def test_any_mix_of_awkward_values_gives_finite_samples(seed):
    rng = np.random.default_rng(seed)
    steps, freq = [14, 20, 40, 90, 200, 500][seed], [None, "QS", "MS", "W", "D", "h"][seed]
    values = np.exp(
        rng.normal(size=(steps, 40)) * rng.choice([0, 0.01, 1], 40) + np.outer(range(steps), rng.choice([0, 0.03], 40))
    )
    for column in rng.integers(1, 40, 80):
        start, length = rng.integers(steps), rng.choice([1, 3, steps // 3, steps])
        values[start : start + length, column] *= rng.choice([0, np.nan, 1e-4, 3, 1e6])
    task = task_of(values, freq, horizon=3, windows=2)
    samples = samples_of(fit(task, *CHEAP), task)
    assert np.isfinite(samples).all() and samples.min() >= 0
