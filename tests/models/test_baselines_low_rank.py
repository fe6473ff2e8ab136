import numpy as np
import pytest
import torch
from scipy import stats

from jointcast.models.baselines.low_rank import LowRankNormal


def covariance_of(normal):
    scale, loadings = np.diag(normal.scale), normal.loadings.numpy()
    return scale @ (np.eye(len(scale)) + loadings @ loadings.T) @ scale


@pytest.mark.parametrize("rank", [0, 2, 6])
def test_the_density_is_that_of_the_observed_entries(rank):
    torch.manual_seed(0)
    normal, x = LowRankNormal.of(torch.randn(6, 2 + rank)), torch.randn(6)
    seen = np.array([True, False, True, True, False, True])
    expected = stats.multivariate_normal(normal.mean[seen], covariance_of(normal)[seen][:, seen]).logpdf(x[seen])
    assert normal.log_prob(x, torch.tensor(seen)).item() == pytest.approx(expected, rel=1e-4)


def test_samples_have_the_stated_moments():
    torch.manual_seed(0)
    outputs = 0.5 * torch.randn(4, 4)
    samples, normal = LowRankNormal.of(outputs.expand(50_000, -1, -1)).sample(), LowRankNormal.of(outputs)
    np.testing.assert_allclose(samples.mean(0), normal.mean, atol=0.03)
    np.testing.assert_allclose(np.cov(samples.T), covariance_of(normal), atol=0.06)
