"""The Kalman filter, and the three models with latent states that are built on it or beside it."""

import numpy as np
import pytest
import torch
from scipy import stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter
from windows import network_and_windows

from jointcast.models.baselines import kvae
from jointcast.models.baselines.kalman import Belief, StateSpace, kalman_filter
from jointcast.models.baselines.variational import Normal
from jointcast.nn.network import Future


def by_statsmodels(model, belief, values, observed):
    """Its transition at t leads to t + 1, and its first state is the one that is first observed."""
    parts = StateSpace(*(part.detach().double().numpy() for part in model))
    mean, covariance = (part.detach().double().numpy() for part in belief)
    noises = [np.stack([np.diag(row**2) for row in scale]) for scale in (parts.state_scale, parts.scale)]
    oracle = KalmanFilter(values.shape[1], len(mean), selection=np.eye(len(mean)))
    oracle.bind(np.where(observed[:, None], values.detach().double().numpy(), np.nan))
    for name, part in {"design": parts.emission, "obs_intercept": parts.offset, "obs_cov": noises[1]}.items():
        oracle[name] = np.moveaxis(part, 0, -1)
    for name, part in {"transition": parts.transition, "state_intercept": parts.drift, "state_cov": noises[0]}.items():
        oracle[name] = np.moveaxis(np.roll(part, -1, axis=0), 0, -1)
    first = parts.transition[0]
    oracle.initialize_known(first @ mean + parts.drift[0], first @ covariance @ first.T + noises[0][0])
    return oracle.filter()


def random_model(steps, size):
    torch.manual_seed(0)
    state = (0.5 * torch.randn(steps, 2, 3, 3), torch.randn(steps, 2, 3), 0.1 + torch.rand(steps, 2, 3))
    emission = (torch.randn(steps, 2, size, 3), torch.randn(steps, 2, size), 0.1 + torch.rand(steps, 2, size))
    root = torch.randn(3, 3)
    return StateSpace(*state, *emission), Belief(torch.randn(3), root @ root.T)


@pytest.mark.parametrize("size", [1, 2])
def test_the_filter_agrees_with_statsmodels_through_gaps(size):
    model, first = random_model(12, size)
    values, observed = torch.randn(12, 2, size), torch.rand(12, 2) < 0.7
    log_prob, last = kalman_filter(model, first, values, observed)
    for n in range(2):
        oracle = by_statsmodels(StateSpace(*(part[:, n] for part in model)), first, values[:, n], observed[:, n])
        np.testing.assert_allclose(log_prob[:, n], oracle.llf_obs, rtol=1e-4, atol=1e-4)
        np.testing.assert_allclose(last.mean[n], oracle.filtered_state[:, -1], atol=1e-4)
        np.testing.assert_allclose(last.covariance[n], oracle.filtered_state_cov[..., -1], atol=1e-4)


def test_draws_have_the_moments_that_statsmodels_forecasts():
    model, first = random_model(3, 2)
    model = StateSpace(*(part[:, 0] for part in model))
    oracle, state = by_statsmodels(model, first, torch.zeros(3, 2), np.zeros(3, bool)), first.sample(40_000)
    for step in model.steps():
        state, drawn = step.draw(state)
    covariance = oracle.forecasts_error_cov[..., -1]
    np.testing.assert_allclose(drawn.mean(0), oracle.forecasts[:, -1], atol=0.03 * covariance.max() ** 0.5)
    np.testing.assert_allclose(drawn.T.cov(), covariance, atol=0.03 * covariance.max())


def test_nkfs_likelihood_is_the_filters_times_the_flows_jacobian():
    network, batch, future = network_and_windows("nkf", context=4, width=4, flow_width=4, transient=True, windows=1)
    values = torch.cat([batch.past_values, future.values], dim=1)[0]

    def flow(x):
        return network.flow(x, torch.ones_like(x), network._conditions(x))[0]

    expected = sum(torch.autograd.functional.jacobian(flow, row).slogdet().logabsdet.item() for row in values[1:])
    assert abs(expected) > 0.01
    model = StateSpace(*(part.expand(-1, 1, 3, *part.shape[3:]) for part in network.state_space(batch)))
    for n in range(3):
        first = Belief(network.first_mean[n], torch.diag(network.first_log_scale[n].exp() ** 2))
        own, z = StateSpace(*(part[:, 0, n] for part in model)), flow(values)[:, n, None]
        expected += by_statsmodels(own, first, z, np.ones(len(z), bool)).llf_obs[1:].sum()
    assert network.loss(batch, future).item() == pytest.approx(-expected / values[1:].numel(), rel=1e-3)


def test_nkf_draws_from_the_density_that_it_fits():
    """Only if the draws come from p does the mean of q / p over them come to one, whatever the density q."""
    network, batch, _ = network_and_windows("nkf", horizon=2, context=4, width=4, flow_width=4, windows=1)
    with torch.no_grad():
        paths = network.sample(batch, 4000)[0]
        values = torch.cat([batch.past_values.expand(len(paths), -1, -1), paths], dim=1)
        log_p = network.filtered(network.state_space(batch), values, torch.ones_like(values) > 0)[0][:, 4:].sum(1)
    flat = paths.flatten(1).numpy()
    log_q = stats.multivariate_normal(flat.mean(0), 0.6 * np.cov(flat.T)).logpdf(flat)
    assert np.exp(log_q - log_p.numpy()).mean() == pytest.approx(1, abs=0.06)


def test_kvaes_bound_holds_the_codes_exact_density(monkeypatch):
    network, batch, future = network_and_windows("kvae", context=4, latent=2, states=3, mixture=1, width=4, windows=1)
    monkeypatch.setattr(Normal, "sample", lambda normal: normal.mean + normal.scale)
    with torch.no_grad():
        values = torch.cat([batch.past_values, future.values], dim=1)[0]
        mean, scale = Normal.of(network.encoder(values))
        codes, steps = mean + scale, len(values)
        drift = network._controls(batch)[:, 0] @ network.controls[0].T
        state = (network.transitions.expand(steps, 3, 3), drift, torch.full((steps, 3), 0.08**0.5))
        emission = (network.emissions.expand(steps, 2, 3), torch.zeros(steps, 2), torch.full((steps, 2), 0.03**0.5))
        first = Belief(torch.zeros(3), kvae.FIRST_VARIANCE * torch.eye(3))
        prior = by_statsmodels(StateSpace(*state, *emission), first, codes, np.ones(steps, bool)).llf_obs
        fit = stats.norm(*network._decoded(codes)).logpdf(values).sum(1)
        bound = 0.3 * fit + prior - stats.norm(mean, scale).logpdf(codes).sum(1)
        assert network.loss(batch, future).item() == pytest.approx(-bound[1:].sum() / values[1:].numel(), rel=1e-3)


def test_kvaes_mixture_reads_only_earlier_codes():
    """Else the filter's result would be no density. Here the last step's must integrate to one."""
    network, batch, _ = network_and_windows("kvae", context=3, latent=1, states=2, width=4, windows=1)
    grid = torch.linspace(-30, 30, 3001)
    codes = torch.cat([torch.randn(2, 1, 1).expand(-1, len(grid), -1), grid[None, :, None]])
    controls = network._controls(batch)[:3].expand(-1, len(grid), -1)
    with torch.no_grad():
        network.to_weights.weight *= 20
        density = network._filtered(codes, torch.ones(3, len(grid)) > 0, controls)[0][-1].exp()
    assert torch.trapezoid(density, grid).item() == pytest.approx(1, abs=1e-3)


def test_vrnns_bound_is_the_one_found_by_quadrature():
    """With one latent and one step that counts, E_q[log p(x, z) - log q(z)] is an integral over a line."""
    sizes = {"horizon": 1, "context": 1, "latent": 1, "width": 4, "whole_window": False, "windows": 1}
    network, batch, future = network_and_windows("vrnn", **sizes)
    with torch.no_grad():
        network.cell.weight_ih[:, 4:] = 0  # so that the state does not depend on the context's draw
        memory = network.cell(torch.cat([network.from_values(batch.past_values[0]), torch.zeros(1, 4)], dim=1))
        given, x = torch.cat([memory[0][0], network._covariates(batch)[0, 1]]), future.values[0, 0]
        prior = stats.norm(*Normal.of(network.prior(given)))
        posterior = stats.norm(*Normal.of(network.encoder(torch.cat([given, network.from_values(x)]))))
        z = torch.linspace(-10, 10, 2001)
        decoded = network.decoder(torch.cat([given.expand(len(z), -1), network.from_latent(z[:, None])], dim=1))
        inside = stats.norm(*Normal.of(decoded)).logpdf(x).sum(1) + prior.logpdf(z) - posterior.logpdf(z)
        many = torch.zeros(20_000, dtype=torch.long)
        loss = network.loss(batch.windows(many), Future(*(part[many] for part in future)))
    assert loss.item() == pytest.approx(-np.trapezoid(posterior.pdf(z) * inside, z) / 3, rel=0.01)
