import numpy as np
import pytest
from support import evaluated, fit, samples_of, scores_of, task_of

from jointcast.config.compose import compose
from jointcast.io.load import load_dataset
from jointcast.pipeline import reference
from jointcast.tasks.task import build_task


def walk(steps=300, series=3):
    return np.random.default_rng(0).normal(size=(steps, series)).cumsum(0)


def rows(array):
    return {np.round(each, 4).tobytes() for each in array}


def test_each_of_the_last_seven_seasons_is_an_equally_likely_path():
    values = walk()
    task = task_of(values, horizon=6, windows=1, season=4)
    paths, counts = np.unique(samples_of(fit(task, "model=seasonal_ensemble"), task, 70)[0], axis=0, return_counts=True)
    assert rows(paths) == rows(values[294 - 4 * back + np.arange(6) % 4] for back in range(1, 8))
    assert counts.tolist() == [10] * 7


def test_short_data_gives_fewer_seasons():
    task = task_of(walk(36), horizon=2, windows=1, season=10)
    assert len(rows(samples_of(fit(task, "model=seasonal_ensemble"), task, 50)[0])) == 3


def test_the_random_walk_adds_whole_past_paths_of_changes():
    values = walk()
    task = task_of(values, horizon=5, windows=1)
    samples = samples_of(fit(task, "model=random_walk"), task, 100)[0]
    assert rows(samples) <= rows(values[294] + values[start + 1 : start + 6] - values[start] for start in range(290))
    assert len(rows(samples)) == 100


def test_a_series_that_starts_late_walks_on_its_own_past():
    values = walk(600, 2)
    values[:540, 1] = np.nan
    task = task_of(values, horizon=5, windows=1)
    own = (values[594, 1] + values[start + 1 : start + 6, 1] - values[start, 1] for start in range(540, 590))
    assert rows(samples_of(fit(task, "model=random_walk"), task, 100)[0, :, :, 1]) <= rows(own)


@pytest.mark.parametrize("count", [1, 2, 99, 100])
def test_the_mean_and_median_of_a_point_model_are_its_point(count):
    values = walk()
    values[293:295, 0] = np.nan
    task = task_of(values, horizon=5, windows=1)
    cells = evaluated(fit(task, "model=last_value"), task, count).scorecard.cells
    for centre in (cells.mean, cells.q50):
        np.testing.assert_allclose(centre[0], np.tile([values[292, 0], *values[294, 1:]], (5, 1)))


def test_residual_paths_give_a_random_walk_its_true_spread():
    task = task_of(walk(3000, 10), horizon=9, windows=60)
    spread = samples_of(fit(task, "model=last_value"), task, 100).std(1).mean((0, 2))
    np.testing.assert_allclose(spread, np.sqrt(np.arange(1, 10)), rtol=0.1)


def test_few_residual_paths_draw_a_warning(caplog):
    fit(task_of(walk(), horizon=5, windows=2), "model=last_value")
    assert "6 residual paths" in caplog.text


def test_the_seasonal_ensemble_on_the_real_exchange_rates(benchmarks):
    config = compose(["dataset=exchange"])
    task = build_task(load_dataset(config["dataset"], benchmarks), **config["task"])
    scores = scores_of(fit(task, "model=seasonal_ensemble"), task)
    assert task.split.test_origins.tolist() == [6071, 6101, 6131, 6161, 6191]
    assert (scores["crps"], scores["crps_sum"]) == pytest.approx((0.0096, 0.0069), abs=1.5e-4)


@pytest.mark.parametrize("seasonal, best", [(0, "random_walk"), (30, "seasonal_ensemble")])
def test_the_reference_for_very_many_series_is_chosen_on_some_and_forecasts_all(monkeypatch, seasonal, best):
    monkeypatch.setattr(reference, "JUDGED_SERIES", 10)
    values = np.random.default_rng(0).normal(size=(300, 40)).cumsum(0) + seasonal * (np.arange(300)[:, None] % 7)
    task = task_of(values, "D", horizon=5, windows=2)
    name, model = reference.best_naive(task.training_data())
    assert name == best and samples_of(model, task).shape[-1] == 40
