import numpy as np
import pytest
import torch
from support import config_of, demo_values, fit, samples_of, scores_of, task_of, unwrapped

from jointcast.data.demo import DemoProcess
from jointcast.pipeline.build import build_forecaster
from jointcast.scores.marginal import crps
from jointcast.scores.quantile_summary import summarise
from jointcast.training.batches import Standardiser, TrainingBatches


def network_of(*overrides, task=None):
    task = task or task_of(demo_values(), horizon=6, windows=2)
    return unwrapped(build_forecaster(config_of(*overrides)["model"], task.problem)).network


def test_the_published_architecture_and_its_ablations():
    def layout(name, part):
        layers = getattr(network_of(f"model={name}", "recipe=paper").inner.core, part)
        return [(layer.attention.reach, layer.attention.positions is not None) for layer in layers]

    assert layout("manf", "encoder") == [(8, True), (12, True), (24, True)]
    assert layout("manf", "decoder") == layout("manf_t", "encoder") == [(None, False)] * 3
    assert layout("manf_p", "encoder") == [(8, False), (12, False), (24, False)]
    assert layout("manf_m", "decoder") == [(2, True), (3, True), (6, True)]
    assert (
        network_of("model=manf_l").inner.core.last_layer_only
        and not network_of("model=manf").inner.core.last_layer_only
    )


@pytest.mark.parametrize("recipe", ["paper", "tuned"])
@torch.no_grad()
def test_the_loss_is_a_density_that_integrates_to_one(recipe):
    task = task_of(demo_values(series=1), horizon=1, windows=9)
    network, data = network_of(f"recipe={recipe}", "model.layers=1", task=task).eval(), task.training_data()
    torch.manual_seed(0)
    for parameter in network.parameters():
        parameter.add_(0.05 * torch.randn_like(parameter))
    batch, future = TrainingBatches(network, data, Standardiser(*data.moments)).draw(1, np.random.default_rng(0))
    samples = network.sample(batch, 4000).flatten()
    grid = torch.linspace(samples.quantile(0.1), samples.quantile(0.9), 40)
    density = torch.stack([(-network.loss(batch, future._replace(values=x.view(1, 1, 1)))).exp() for x in grid])
    assert torch.trapezoid(density, grid).item() == pytest.approx(0.8, abs=0.03)


def test_it_learns_a_known_correlation_between_series():
    correlation = np.array([[1, 0.8, -0.5], [0.8, 1, -0.4], [-0.5, -0.4, 1]])
    values = np.random.default_rng(0).multivariate_normal([20, 30, 40], correlation, size=3000)
    task = task_of(values, freq=None, horizon=4, windows=20)
    samples = samples_of(fit(task, "model.layers=2", "train.steps=120", "train.checks=1"), task, 200)
    residuals = (samples - samples.mean(1, keepdims=True)).reshape(-1, 3)
    np.testing.assert_allclose(np.corrcoef(residuals.T), correlation, atol=0.1)


@pytest.mark.slow
def test_on_the_demo_it_is_within_15_percent_of_the_best_possible():
    process = DemoProcess()
    values = process.panel().values
    task = task_of(values, horizon=24, windows=14)
    best = np.stack([process.best_samples(origin, values[origin - 1], 24, 2000) for origin in task.split.test_origins])
    assert scores_of(fit(task, "model=manf"), task)["crps"] < 1.15 * crps(summarise(best, task.test_target()))
