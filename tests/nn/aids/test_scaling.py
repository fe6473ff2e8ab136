import numpy as np
import pytest
import scipy.stats
import torch
from support import demo_values, fit, scores_of, shop_task, task_of, unwrapped

from jointcast.nn.aids.anchors import trimmed_mean
from jointcast.nn.aids.lags import scaler_for
from jointcast.nn.network import Future, Network, masked_mean
from jointcast.training.batches import Standardiser, TrainingBatches


def window_and_future(values, kind, context=12, lags=False):
    task = task_of(values, horizon=6, windows=2)
    scaler, data = scaler_for(task.problem, kind, context, lags), task.training_data()
    batches = TrainingBatches(Network(task.problem, scaler.past), data, Standardiser(*data.moments))
    batch, future = batches.draw(4, np.random.default_rng(0))
    return scaler(batch), future


@pytest.mark.parametrize("kind", ["none", "mean", "last", "seasonal", "weekly"])
def test_scaling_inverts_and_its_log_determinant_equals_autograds(kind):
    window, future = window_and_future(demo_values(steps=600), kind)
    values = future.values.requires_grad_()
    scaled = window.scale(Future(values, future.observed))
    (slopes,) = torch.autograd.grad(scaled.sum(), values)
    torch.testing.assert_close(window.restore(scaled[:, None])[:, 0], values, atol=1e-4, rtol=0)
    torch.testing.assert_close(window.log_det(scaled), slopes.log(), atol=1e-4, rtol=0)


def test_mean_scaling_divides_by_the_mean_of_the_context():
    window, _ = window_and_future(demo_values(), "mean")
    torch.testing.assert_close(window.past.mean(1), torch.ones(4, 3))


def test_the_trimmed_mean_skips_gaps():
    values = torch.tensor([[1.0, 100, 0, 2, 4, -50], [0, 0, 3, 0, 5, 0], [0, 0, 0, 0, 0, 0]])
    expected = [scipy.stats.trim_mean([1, 100, 2, 4, -50], 0.2), 4, 0]
    assert trimmed_mean(values, values != 0)[0].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["last", "seasonal", "weekly"])
def test_the_anchor_follows_from_the_data(kind):
    rng, hours = np.random.default_rng(0), np.arange(2000)[:, None]
    noise, daily = rng.normal(size=(2000, 3)), 5 * np.sin(2 * np.pi * hours / 24)
    values = {"last": noise.cumsum(0), "seasonal": daily + noise, "weekly": daily + 8 * (hours % 168 < 48) + noise}
    assert unwrapped(fit(task_of(values[kind]), "model=manf", "train.steps=0")).network.scaler.kind == kind


@pytest.mark.parametrize(("drift", "is_walk"), [(0, True), (1, False)])
def test_a_random_walk_is_told_from_a_trend(drift, is_walk):
    values = (drift + np.random.default_rng(0).normal(size=(2000, 4))).cumsum(0)
    scaler = unwrapped(
        fit(task_of(values, freq=None, horizon=8), "model=manf", "train.steps=0", "model.events=false")
    ).network.scaler
    assert (scaler.kind, scaler.is_random_walk) == ("last", is_walk)


def test_the_lags_do_not_depend_on_the_context():
    short, long = (window_and_future(demo_values(steps=600), "seasonal", context, True)[0] for context in (2, 48))
    assert short.past.shape[1] == 2
    torch.testing.assert_close(short.lags, long.lags)


def test_a_runaway_sample_is_clamped_and_an_ordinary_one_is_not():
    window, _ = window_and_future(demo_values(steps=600), "seasonal")
    ordinary, runaway = window.clamp(torch.tensor([3.0, 15]).view(1, 2, 1, 1).expand(4, 2, 6, 3)).unbind(1)
    assert (ordinary == 3).all() and (runaway == 8).all()


@pytest.mark.parametrize("size", [2, 7])
def test_the_shortcuts_for_complete_data_equal_the_general_case(size):
    values = torch.randn(3, size, 4, generator=torch.Generator().manual_seed(0))
    with_a_gap, observed = torch.nn.functional.pad(values, (0, 0, 0, 1)), torch.ones(3, size + 1, 4, dtype=torch.bool)
    observed[:, -1] = False
    for mean in (trimmed_mean, lambda *arguments: masked_mean(*arguments, 1)):
        torch.testing.assert_close(mean(values, observed[:, :-1]), mean(with_a_gap, observed))


def test_the_weekly_anchor_follows_a_week_of_five_days():
    task = shop_task(horizon=8, windows=5)
    forecaster = fit(task, "model=manf", "train.steps=0")
    assert (task.problem.week, unwrapped(forecaster).network.scaler.kind) == (40, "weekly")
    assert scores_of(forecaster, task)["mae"] < 2.5  # 7 from the daily profile alone
