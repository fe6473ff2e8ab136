"""The models of Sen et al.: the TCN with LeveledInit, the LSTM, the two factorisations and DeepGLO."""

import numpy as np
import pytest
import torch
from scipy import linalg
from torch.nn import functional as F
from windows import network_and_windows

from jointcast.models.baselines.tcn import CausalConvolution, one_step_tcn, reach
from jointcast.nn.network import Future

SMALL = {"context": 12, "width": 4, "layers": 2, "kernel": 2, "dropout": 0.0}


def planted(rank=2, series=12):
    """Waves, mixed by known loadings."""
    rng = np.random.default_rng(0)
    factors = np.sin(np.arange(400)[:, None] * 2 * np.pi / np.array([24, 10, 7])[:rank])
    return factors @ rng.normal(size=(rank, series)) + 0.01 * rng.normal(size=(400, series))


def test_a_causal_convolution_is_torchs_dilated_one():
    layer, x = CausalConvolution(width=2, kernel=3, dilation=4), torch.randn(2, 20, 2)
    filters, padded = layer.taps.weight.view(2, 3, 2).mT, F.pad(x.mT, (8, 0), mode="replicate")
    torch.testing.assert_close(layer(x, {}), F.conv1d(padded, filters, layer.taps.bias, dilation=4).mT)


@torch.no_grad()
def test_leveled_init_is_a_weighted_mean_of_the_past_at_any_level():
    torch.manual_seed(0)
    weights = np.ones(1)
    for dilation in (1, 2, 4):
        taps = np.kron(np.ones(3) / 3, np.eye(dilation)[0])[: 2 * dilation + 1]
        weights = np.convolve(weights, (np.convolve(taps, taps) + np.eye(4 * dilation + 1)[0]) / 2)
    assert len(weights) == reach(layers=3, kernel=3) and weights.sum() == pytest.approx(1)
    values, covariates = torch.randn(3, 40) + torch.tensor([[0], [-1e3], [1e5]]), torch.randn(3, 40, 2)
    expected = values[:, -len(weights) - 1 : -1].numpy() @ weights[::-1]
    leveled, plain = (one_step_tcn(3, 8, 3, 3, 0, each)(values, covariates)[:, -1].numpy() for each in (True, False))
    np.testing.assert_allclose(leveled, expected, rtol=1e-5, atol=1e-5)
    assert abs(plain[2] / expected[2] - 1) > 0.5


@pytest.mark.parametrize("name", ["tcn", "lstm"])
@torch.no_grad()
def test_a_forecast_step_by_step_is_what_training_would_predict_of_it(name):
    sizes = SMALL if name == "tcn" else {"context": 12, "width": 4, "seasonal_lag": True}
    network, batch, future = network_and_windows(name, whole_window=False, **sizes)
    path = network.sample(batch, 1)[:, 0]
    assert network.loss(batch, Future(path, future.observed)) < 1e-6 < 0.01 < network.loss(batch, future)


def test_the_lstms_seasonal_lag_is_whole_seasons_before_and_never_in_the_future():
    values = np.arange(400.0)
    network, batch, future = network_and_windows("lstm", values, horizon=30, context=5, width=2, seasonal_lag=True)
    behind = future.values[..., 0] - network._covariates(batch)[:, 5:, -1]
    np.testing.assert_allclose(behind / batch.unit[:, 0], 48, rtol=1e-4)


@pytest.mark.parametrize("name", ["svd_tcn", "tcn_mf"])
@torch.no_grad()
def test_the_loadings_span_a_planted_panel(name):
    values = planted()
    network, batch, future = network_and_windows(name, values, windows=32, rank=2, **SMALL)
    network.prepare(batch, future)
    truth = np.random.default_rng(0).normal(size=(2, 12)) / values.std(0)
    assert linalg.subspace_angles(network.loadings.numpy(), truth.T).max() < 0.03


@torch.no_grad()
def test_a_round_of_tcn_mf_is_a_regression_that_is_drawn_to_the_tcn():
    network, batch, _ = network_and_windows("tcn_mf", planted(3), windows=1, rank=2, rounds=1, smoothness=0.5, **SMALL)
    values, loadings = batch.past_values[0].numpy(), network.loadings.numpy()
    first = torch.tensor(linalg.lstsq(loadings, values.T)[0])
    design = np.vstack([loadings / 12**0.5, 0.5**0.5 * np.eye(2)])
    expected = linalg.lstsq(design, np.vstack([values.T / 12**0.5, 0.5**0.5 * network.model(first).numpy()]))[0]
    np.testing.assert_allclose(network.factors(batch.past_values, batch.past_observed)[0], expected.T, atol=1e-4)


@pytest.mark.parametrize(("name", "learns"), [("tcn_mf", True), ("svd_tcn", False)])
def test_only_tcn_mf_finds_planted_loadings_from_a_random_start(name, learns):
    values = planted()
    network, batch, future = network_and_windows(name, values, windows=8, noise=0, rank=2, **SMALL)
    optimizer = torch.optim.Adam(network.parameters(), 0.1)
    for _ in range(80):
        optimizer.zero_grad()
        network.loss(batch, future).backward()
        optimizer.step()
    truth = np.random.default_rng(0).normal(size=(2, 12)) / values.std(0)
    assert (linalg.subspace_angles(network.loadings.detach().numpy(), truth.T).max() < 0.15) == learns


@torch.no_grad()
def test_deepglo_gives_each_series_its_own_global_forecast(monkeypatch):
    """A local network that only copies that covariate must forecast, and err, as the global model does."""
    monkeypatch.setattr("jointcast.models.baselines.deepglo.MAX_STEPS_AT_ONCE", 300)
    network, batch, future = network_and_windows("deepglo", planted(), rank=2, whole_window=False, **SMALL)
    network.local = one_step_tcn(network.local.sequence.embedding.in_features, 2, 1, 1, 0)
    network.local.sequence.embedding.weight.copy_(network.local.sequence.embedding.weight.roll(1, dims=1))
    part = network.factorisation
    torch.testing.assert_close(network.sample(batch, 1), part.sample(batch, 1))
    values = torch.cat([batch.past_values, future.values], dim=1)
    own, factors = part.fitted(values, torch.ones_like(values) > 0)
    error = (factors[:, 12:] @ part.loadings.T - future.values).abs().mean()
    torch.testing.assert_close(network.loss(batch, future), own + error)
