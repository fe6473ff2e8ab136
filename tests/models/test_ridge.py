import numpy as np
import pytest
from support import config_of, demo_values, evaluated, fit, scores_of, task_of

from jointcast.errors import NotApplicableError
from jointcast.io.load import load_dataset
from jointcast.tasks.task import build_task


def driven_walks(steps=600):
    moves = np.random.default_rng(0).normal(size=(steps, 3))
    moves[:, 2] = moves[:, 0] - 0.5 * np.roll(moves[:, 1], 1) + 0.1 * moves[:, 2]
    return moves.cumsum(0) * [1, 100, 0.01]


@pytest.mark.parametrize(("nowcast", "horizon"), [(False, 1), (True, 1), (False, 3), (True, 3)])
def test_with_next_to_no_penalty_it_is_least_squares(nowcast, horizon):
    values = driven_walks()
    task = task_of(values, None, name="single_target", nowcast=nowcast, horizon=horizon)

    def inputs(origins):
        ends = [origins + horizon * nowcast] * 2 + [origins]
        return np.column_stack(
            [values[end - lag, k] - values[origins - 1, k] for k, end in enumerate(ends) for lag in range(1, 11)]
        )

    train, test = np.arange(10, task.split.train_end - horizon + 1), task.split.test_origins
    weights = np.linalg.lstsq(inputs(train), values[train + horizon - 1, 2] - values[train - 1, 2])[0]
    forecast = evaluated(fit(task, "model=ridge", "model.penalty=1e-11"), task, 1).samples.ravel()
    np.testing.assert_allclose(forecast, values[test - 1, 2] + inputs(test) @ weights, atol=1e-6)


def test_validation_finds_a_large_penalty_for_noise_and_a_small_one_for_signal():
    walks = np.random.default_rng(1).normal(size=(600, 20)).cumsum(0)
    noise = fit(task_of(walks, None, name="single_target"), "model=ridge")
    signal = fit(task_of(driven_walks(), None, name="single_target", nowcast=True), "model=ridge")
    assert signal.model.penalty < 0.01 < 1 <= noise.model.penalty


def test_many_targets_share_few_weights_and_learn_their_season():
    rng = np.random.default_rng(0)
    sizes = 10 ** rng.uniform(-1, 1, 1000)
    cycles = np.tile(rng.normal(size=(7, 1000)), (30, 1))
    task = task_of(sizes * (cycles + 0.1 * rng.normal(size=cycles.shape)), "D", horizon=7, windows=1)
    ridge = fit(task, "model=ridge")
    assert ridge.model.weights.shape == (50, 7)
    assert scores_of(ridge, task, 1)["rmse"] < 1.2 * 0.1 * np.sqrt(np.mean(sizes**2))


def test_several_targets_use_a_column_that_is_known_ahead():
    rng = np.random.default_rng(0)
    promotion = rng.integers(2, size=(600, 1))
    values = np.hstack([10 + promotion * [2, 3] + 0.1 * rng.normal(size=(600, 2)), promotion])
    task = task_of(values, None, horizon=3, windows=20, known="s2")
    assert scores_of(fit(task, "model=ridge"), task, 1)["rmse"] < 0.15


def test_too_many_drivers_are_declined():
    with pytest.raises(NotApplicableError, match="inputs"):
        fit(task_of(demo_values(series=200), name="single_target", horizon=20, nowcast=True), "model=ridge")


@pytest.fixture(scope="module")
def nasdaq(benchmarks):
    return load_dataset(config_of("dataset=nasdaq100")["dataset"], str(benchmarks))


@pytest.mark.parametrize(("horizon", "rmse"), [(1, 1.480), (3, 2.708), (5, 3.562)])
def test_the_last_value_on_nasdaq100(nasdaq, horizon, rmse):
    task = build_task(nasdaq, name="single_target", horizon=horizon)
    last = fit(task, "model=last_value", "model.context=1")
    assert scores_of(last, task, 1)["rmse"] == pytest.approx(rmse, abs=5e-4)


@pytest.mark.slow
def test_the_nowcast_of_nasdaq100_is_level_with_the_published_one(nasdaq):
    task = build_task(nasdaq, name="single_target", nowcast=True)
    assert scores_of(fit(task, "model=ridge"), task, 1)["rmse"] < 0.3057
