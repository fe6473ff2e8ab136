import numpy as np
import pytest
import scipy.stats
import torch

from jointcast.nn.flows import AffineCoupling, BatchNorm, FactorNormal, Flow


def real_nvp(series, width=16):
    blocks = [[BatchNorm(series), AffineCoupling(series, 3, width, parity)] for parity in range(3)]
    return Flow(blocks, FactorNormal(series))


@pytest.fixture(params=[1, 2, 5], ids="{} series".format)
def case(request):
    """A flow far from the identity, a point, and its conditions."""
    torch.manual_seed(0)
    flow, series = real_nvp(request.param).double(), request.param
    with torch.no_grad():
        for parameter in flow.parameters():
            parameter.normal_(std=0.3)
        flow(3 * torch.randn(50, series).double() + 1, torch.ones(50, series), torch.randn(3, 50, 3).double())
    return flow.eval(), torch.randn(series).double(), torch.randn(3, 3).double()


def test_the_flow_inverts(case):
    flow, x, conditions = case
    z, _ = flow(x, torch.ones_like(x), conditions)
    assert not torch.allclose(z, x)
    torch.testing.assert_close(flow.inverse(z, conditions), x)


@pytest.mark.parametrize("gaps", [False, True])
def test_the_log_determinant_equals_autograds(case, gaps):
    flow, x, conditions = case
    observed = torch.arange(len(x)) % 3 != 1 if gaps else torch.ones(len(x), dtype=torch.bool)
    jacobian = torch.autograd.functional.jacobian(lambda point: flow(point, observed, conditions)[0], x)
    torch.testing.assert_close(flow(x, observed, conditions)[1], jacobian[observed][:, observed].slogdet().logabsdet)
    assert not jacobian[:, ~observed].any()


def test_batch_norm_standardises_the_observed_values_as_torch_does():
    torch.manual_seed(0)
    observed = (torch.rand(6, 9, 3) < 0.7).float()
    x = (3 * torch.randn(6, 9, 3) + 5) * observed
    z, _ = BatchNorm(series=3)(x, observed, None)
    assert not z[observed == 0].any()
    for series, seen in enumerate(observed.bool().unbind(-1)):
        expected = torch.nn.functional.batch_norm(x[seen][:, [series]], None, None, training=True, eps=1e-6)
        torch.testing.assert_close(z[seen][:, [series]], expected)


def test_couplings_learn_a_known_correlation():
    torch.manual_seed(0)
    flow, conditions = real_nvp(2), torch.zeros(3, 1, 3)
    truth = torch.distributions.MultivariateNormal(torch.tensor([5.0, -1]), torch.tensor([[4, -1.6], [-1.6, 1]]))
    optimizer = torch.optim.Adam(flow.parameters(), 3e-3)
    for _ in range(200):
        optimizer.zero_grad()
        (-flow.log_prob(truth.sample((512,)), torch.ones(512, 2), conditions).mean()).backward()
        optimizer.step()
    samples = flow.eval().sample((5000,), conditions).detach()
    assert samples.T.corrcoef()[0, 1] == pytest.approx(-0.8, abs=0.05)
    torch.testing.assert_close(samples.std(0), truth.stddev, rtol=0.1, atol=0)


@torch.no_grad()
def test_the_factor_density_is_scipys_marginal_and_the_samples_follow_it():
    torch.manual_seed(0)
    base = FactorNormal(series=5, factors=2)
    base.raw_loadings.normal_(std=0.15)
    covariance = np.eye(5) + (base.loadings @ base.loadings.T).numpy()
    correlation = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    seen, z = [0, 2, 3], torch.tensor([0.3, 0, -1.2, 2.0, 0])
    expected = scipy.stats.multivariate_normal(cov=correlation[np.ix_(seen, seen)]).logpdf(z[seen].numpy())
    assert base.log_prob(z, (z != 0).float()).item() == pytest.approx(expected, rel=1e-4)
    np.testing.assert_allclose(base.sample((50_000,)).T.cov(), correlation, atol=0.03)
