import mpmath
import numpy as np
import pytest
import scipy.special
import scipy.stats
import torch

from jointcast.models.vmf.bessel import log_bessel
from jointcast.models.vmf.distributions import TruncatedNormal, VonMisesFisher


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def unit(vector):
    return vector / vector.norm(dim=-1, keepdim=True)


def exact_log_bessel(order, x):
    """SciPy's where its value does not underflow, and else mpmath's."""
    scaled = scipy.special.ive(order, x)
    return np.log(scaled) + x if scaled > 1e-280 else float(mpmath.log(mpmath.besseli(order, x)))


@pytest.mark.parametrize("horizon", [2, 3, 4, 5, 8, 13, 21, 22, 23, 24, 168, 719, 720])
def test_the_log_bessel_and_its_gradient_are_right_in_float32(horizon):
    order, kappa = horizon / 2 - 1, torch.logspace(-7, 5, 49, requires_grad=True)
    value = log_bessel(order, kappa)
    (gradient,) = torch.autograd.grad(value.sum(), kappa)
    points = kappa.detach().double().numpy()
    exact, next_order = (np.array([exact_log_bessel(each, x) for x in points]) for each in (order, order + 1))
    assert value.dtype == torch.float32
    np.testing.assert_allclose(value.detach(), exact, rtol=2e-7, atol=1e-6)
    np.testing.assert_allclose(gradient, np.exp(next_order - exact) + order / points, rtol=2e-5)


@pytest.mark.parametrize("horizon", [2, 3, 24, 25, 720])
def test_the_papers_bound_lies_just_above(horizon):
    order, kappa = horizon / 2 - 1, torch.logspace(-7, 3, 21).double()
    excess = log_bessel(order, kappa, bound=True).numpy() - [exact_log_bessel(order, x) for x in kappa.tolist()]
    assert excess.min() > -1e-6 and excess.max() < 0.3


@pytest.mark.parametrize(("size", "kappa"), [(2, 0.01), (2, 50), (3, 4), (24, 30), (24, 1e5), (168, 300), (720, 2000)])
def test_von_mises_fisher_agrees_with_scipy(size, kappa):
    mu = unit(torch.randn(size))
    ours, theirs = VonMisesFisher(mu, torch.tensor(float(kappa))), scipy.stats.vonmises_fisher(unit(mu.double()), kappa)
    drawn, expected = ours.sample((3000,)), theirs.rvs(3000, random_state=0)
    np.testing.assert_allclose(
        ours.log_prob(torch.tensor(expected).float()), theirs.logpdf(expected), rtol=1e-4, atol=2e-3
    )
    torch.testing.assert_close(drawn.norm(dim=-1), torch.ones(3000))
    for seen_from in (mu.numpy(), unit(torch.randn(size)).numpy()):
        distances = (np.linalg.norm(points - seen_from, axis=-1) for points in (drawn.numpy(), expected))
        assert scipy.stats.ks_2samp(*distances).pvalue > 1e-3


def test_each_member_of_a_batch_has_its_own_concentration():
    kappa = torch.tensor([1e-7, 3.0, 1e5])
    samples = VonMisesFisher(torch.tensor([1.0, 0, 0]), kappa).sample((100, 50))
    assert samples.shape == (100, 50, 3, 3)
    np.testing.assert_allclose(samples[..., 0].mean((0, 1)), [0, 1 / np.tanh(3) - 1 / 3, 1], atol=0.03)


@pytest.mark.parametrize(("loc", "scale"), [(5.0, 0.5), (0.2, 2.0), (-6.0, 1.0)])
def test_the_truncated_normal_agrees_with_scipy(loc, scale):
    ours, theirs = TruncatedNormal(loc, scale), scipy.stats.truncnorm(-loc / scale, np.inf, loc, scale)
    samples = ours.sample((5000,))
    np.testing.assert_allclose(ours.log_prob(samples), theirs.logpdf(samples.numpy()), atol=1e-4)
    assert scipy.stats.kstest(samples.numpy(), theirs.cdf).pvalue > 1e-3


@pytest.mark.parametrize(("size", "kappa"), [(2, 0.5), (3, 50.0), (24, 10.0)])
def test_a_draw_from_fixed_proposals_has_scipys_distribution(size, kappa):
    torch.manual_seed(0)
    mu = torch.eye(size)[0]
    ours = VonMisesFisher(mu.expand(4000, -1), torch.tensor(kappa)).draw()
    theirs = scipy.stats.vonmises_fisher(mu.numpy(), kappa, seed=0).rvs(4000)
    assert all(scipy.stats.ks_2samp(ours[:, axis], theirs[:, axis]).pvalue > 0.001 for axis in (0, 1))
