import numpy as np
import pytest
import torch
from support import config_of, demo_values, fit, samples_of, task_of, unwrapped

from jointcast.errors import NotApplicableError
from jointcast.models.vmf.distributions import TruncatedNormal
from jointcast.pipeline.build import build_forecaster


def network_of(*overrides, horizon=6, steps=240):
    problem = task_of(demo_values(steps=steps), horizon=horizon, windows=1).problem
    return unwrapped(build_forecaster(config_of("model=vmf", *overrides)["model"], problem)).network


def test_a_single_step_is_refused_with_the_reason():
    with pytest.raises(NotApplicableError, match="a single step has none"):
        network_of(horizon=1)


def test_the_printed_scale_loss_is_equation_13():
    loss = network_of("recipe=paper").core.scale_loss(TruncatedNormal(2.0, 2.0), torch.tensor(5.0))
    assert loss.item() == pytest.approx(9 / 2 + 2 + 0.841345)


def test_the_papers_batch_is_split_at_the_longest_horizon():
    assert network_of("recipe=paper", horizon=24).max_windows >= 64
    assert network_of("recipe=paper", horizon=720, steps=3000).max_windows < 16


@pytest.mark.parametrize("recipe", ["paper", "tuned"])
def test_it_learns_a_daily_shape_and_the_noise_around_it(recipe):
    shape = 10 + 3 * np.sin(2 * np.pi * np.arange(1200) / 24)[:, None]
    task = task_of(shape + np.random.default_rng(0).normal(size=(1200, 4)), horizon=6, windows=8)
    small = ("model.width=16", "model.layers=1", "train.steps=150", "train.checks=1", "train.lr=5e-3")
    samples = samples_of(fit(task, "model=vmf", f"recipe={recipe}", *small), task, 200)
    assert np.abs(samples.mean(1) - shape[-48:].reshape(8, 6, 1)).mean() < 0.4
    assert samples.std(1).mean() == pytest.approx(1, abs=0.3)
