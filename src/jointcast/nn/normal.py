"""The standard normal distribution. Torch's `log_ndtr` and `ndtri` have no kernel on Apple's GPUs, and these do."""

import math

import torch
from torch import Tensor

LOG_SQRT_2PI = math.log(2 * math.pi) / 2


def normal_cdf(x: Tensor) -> Tensor:
    return torch.erfc(-x / math.sqrt(2)) / 2


def normal_log_cdf(x: Tensor) -> Tensor:
    """Precise in both tails. Each branch gets only its own half of the line, or its gradient could be NaN."""
    below = x < 0
    left, right = torch.where(below, x, 0), torch.where(below, 0, x)
    lower = (torch.special.erfcx(-left / math.sqrt(2)) / 2).log() - left * left / 2
    return torch.where(below, lower, torch.log1p(-normal_cdf(-right)))


def normal_quantile(level: Tensor) -> Tensor:
    """From a first guess, by Newton's method on the logarithm of the nearer tail."""
    tail = torch.minimum(level, 1 - level)
    x = torch.where(tail > 1e-4, math.sqrt(2) * torch.erfinv(2 * tail - 1), -(-2 * tail.log()).sqrt())
    for _ in range(4):
        log_cdf = normal_log_cdf(x)
        x = x - (log_cdf - tail.log()) * torch.exp(log_cdf + x * x / 2 + LOG_SQRT_2PI)
    return torch.where(level > 0.5, -x, x)
