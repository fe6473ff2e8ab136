import numpy as np
import torch
from scipy import special, stats

from jointcast.nn.normal import normal_log_cdf, normal_quantile


def test_the_log_cdf_and_its_slope_agree_with_scipy_far_into_both_tails():
    points = np.array([-40, -8, -1, 0, 0.5, 5, 12, 40.0])
    x = torch.tensor(points, requires_grad=True)
    normal_log_cdf(x).sum().backward()
    np.testing.assert_allclose(normal_log_cdf(x).detach(), special.log_ndtr(points), rtol=1e-9, atol=1e-300)
    np.testing.assert_allclose(x.grad, np.exp(stats.norm.logpdf(points) - special.log_ndtr(points)), rtol=1e-6)


def test_the_quantile_agrees_with_scipy_in_single_precision():
    levels = torch.tensor([1e-37, 1e-12, 9e-5, 2e-4, 0.3, 0.5, 0.9, 1 - 1e-6])
    np.testing.assert_allclose(normal_quantile(levels), special.ndtri(levels.double().numpy()), atol=1e-5)
