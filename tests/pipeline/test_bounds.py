import numpy as np
import pytest
from support import config_of, fit, panel_of, samples_of, task_of

from jointcast.errors import UserError
from jointcast.pipeline.build import build_forecaster
from jointcast.pipeline.newcomers import serving
from jointcast.pipeline.postprocess.closures import clipping_steps
from jointcast.serving.floor import warning_of_floor
from jointcast.tasks.series_mapping import SeriesMapping

NIGHT = np.arange(480) % 24 < 6


def clipped(values):
    """What becomes of samples of -1 and 1 on the last day: `[sample, step, series]`."""
    task = task_of(values, horizon=24, windows=1)
    history = task.windows.history(task.split.test_origins, 200)
    samples = np.ones((1, 2, 24, values.shape[1])) * np.array([-1, 1])[:, None, None]
    for step in clipping_steps(task.problem).values():
        step.observe(task.training_data())
        samples = step.adjustment(history, 2, None)(samples, slice(None))
    return samples[0]


def plants(series):
    return np.random.default_rng(0).random((480, series)) * ~NIGHT[:, None]


def test_only_series_that_were_never_negative_stay_so():
    values = 1 + plants(3)
    values[5, 1] = values[440, 2] = -1  # in training, and in the history alone
    np.testing.assert_array_equal(clipped(values)[:, 0], [[0, -1, -1], [1, 1, 1]])


def test_steps_at_which_everything_has_been_zero_are_zero():
    values = plants(20)
    values[432 + 5, 0] = 0.1  # the first light
    values[432 + 4, 0] = np.nan
    np.testing.assert_array_equal(clipped(values)[1, :, 3], np.arange(24) >= 5)


@pytest.mark.parametrize("values", [plants(2), np.zeros((480, 50))], ids=["too few zeros", "nothing but zeros"])
def test_zeros_that_prove_nothing_shut_nothing(values):
    assert clipped(values)[1].all()


@pytest.mark.parametrize("model", ["shared_net", "ets"])
def test_a_models_total_is_zero_at_night(model):
    task = task_of(plants(20), horizon=24, windows=1)
    total = samples_of(fit(task, f"model={model}", "train.steps=0"), task)[0].sum(-1)
    np.testing.assert_array_equal(total.max(0) == 0, NIGHT[:24])


def test_a_point_models_samples_stop_at_zero_only_where_the_data_does():
    values = np.random.default_rng(0).poisson(0.7, (480, 2)) - np.array([0, 0.1])
    task = task_of(values, horizon=24, windows=1)
    lowest = samples_of(fit(task, "model=last_value"), task).min((0, 1, 2))
    assert lowest[0] == 0 and lowest[1] < -1


def extremes(values, *settings, **task):
    """The lowest and the highest sample of each series."""
    task = task_of(values, "D", horizon=7, windows=1, **task)
    samples = samples_of(fit(task, *settings), task, 200)
    return samples.min((0, 1, 2)), samples.max((0, 1, 2))


def test_a_bound_at_which_the_values_pile_up_holds():
    noise = np.random.default_rng(0).normal(size=(300, 5))
    capacity, price_floor = np.minimum(230 + 20 * noise[:, 0], 240), np.maximum(21 + 3 * noise[:, 1], 19.5)
    seldom_full, export_limit = np.minimum(84 + 8 * noise[:, 2], 100).round(), np.maximum(4 * noise[:, 3], -3)
    overbooked = np.minimum(230 + 20 * noise[:, 4], 240)
    overbooked[-9] = 250
    values = np.column_stack([capacity, price_floor, seldom_full, export_limit, overbooked])
    lowest, highest = extremes(values, "model=theta")
    assert (highest[0], lowest[1], highest[2], lowest[3]) == (240, 19.5, 100, -3)
    assert highest[4] > 250


def test_ordinary_series_have_no_ceiling_and_are_no_running_totals():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.geomspace(0.02, 500, 300), (200, 300))
    stepped = np.repeat([[5.0], [7], [9], [12]], 50, axis=0)
    values = np.hstack([counts, rng.normal(size=(200, 50)).cumsum(0).round(1), stepped])
    bounds = fit(task_of(values, "D", horizon=7), "model=random_walk").postprocess["bounds"]
    assert np.isfinite(bounds.upper).mean() < 0.01 and not bounds.cumulative.any()


@pytest.mark.parametrize("settings", ["model=theta", "model=ets recipe=paper", "model=last_value", "model=blend"])
def test_the_tasks_bounds_hold_for_any_model(settings):
    values = np.random.default_rng(0).uniform(40, 60, (60, 2))
    lowest, highest = extremes(values, *settings.split(), lower=41, upper=59)
    assert lowest.min() == 41 and highest.max() == 59


def test_only_a_papers_random_walk_gives_negative_counts():
    counts = np.random.default_rng(0).poisson(2, (200, 1))
    assert extremes(counts, "model=random_walk", "recipe=paper")[0] < 0 == extremes(counts, "model=random_walk")[0]


@pytest.mark.parametrize("events", ["true", pytest.param("false", marks=pytest.mark.slow)])
def test_a_falling_profit_turns_negative_only_if_the_task_allows_it(events, caplog):
    values = 630 - 10 * np.arange(72) + np.random.default_rng(0).normal(0, 8, 72)
    past = np.r_[values[:60], np.ones(12)]
    for lower, last in ((None, 0), (0, 0), (-np.inf, -80)):
        task = task_of(past, "MS", horizon=12, windows=1, lower=lower)
        (samples,) = samples_of(fit(task, "model=blend", f"model.events={events}"), task, 100)
        assert np.median(samples[:, -1]) == pytest.approx(last, abs=25) and (samples.min() < 0) == (last < 0)
        draw = warning_of_floor(lambda samples=samples: [samples], panel_of(values[:60]), task.problem)
        assert len([*draw(), *draw()]) == 2
    assert caplog.text.count("The floor at zero decides the forecast of 's0'") == 1


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ({"lower": 5, "upper": 5}, "must be below task.upper"),
        ({"lower": np.nan}, "must be below task.upper"),
        ({"upper": 1}, "task.upper=1 .* of 's1' lie above"),
        ({"cumulative": True}, "task.cumulative=true .* of 's0', 's1' fall"),
    ],
)
def test_a_bound_that_the_data_contradicts_is_refused(task, message):
    with pytest.raises(UserError, match=message):
        task_of(np.random.default_rng(0).random((60, 2)) * [1, 100], horizon=3, **task)


def test_bounds_are_saved_and_a_new_series_gets_its_own():
    values = np.minimum(np.random.default_rng(0).normal([45, 95], 5, (120, 2)), [50, 100])
    one, both = (task_of(each, "D", horizon=7, windows=1) for each in (values[:, :1], values))
    loaded = build_forecaster(config_of("model=theta")["model"], one.problem)
    loaded.load_state(fit(one, "model=theta").state())
    wider = loaded.for_series(SeriesMapping(one.problem, np.array([0, -1]), both.training_data()))
    assert samples_of(wider, both, 100).max((0, 1, 2)).tolist() == [50, 100]


def test_the_paths_that_a_young_series_borrows_keep_to_the_tasks_bounds():
    values = np.random.default_rng(0).uniform(30, 70, (120, 31))
    values[:, -1] = np.where(np.arange(120) < 110, np.nan, 99)
    old, all_ = (task_of(each, "D", horizon=7, windows=1, upper=100) for each in (values[:, :-1], values))
    mapping = SeriesMapping(old.problem, np.r_[np.arange(30), -1], all_.training_data().whole())
    assert samples_of(serving(fit(old, "model=theta"), mapping), all_, 50)[..., -1].max() == 100
