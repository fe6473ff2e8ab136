"""What the two variational models share: a Gaussian with independent entries, and the perceptron that gives one."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.nn.normal import LOG_SQRT_2PI

MIN_SCALE = 1e-3


class Normal(NamedTuple):
    mean: Tensor
    scale: Tensor

    @classmethod
    def of(cls, outputs: Tensor) -> "Normal":
        """From a network's `[..., 2 * size]`."""
        mean, raw = outputs.float().chunk(2, dim=-1)
        return cls(mean, F.softplus(raw) + MIN_SCALE)

    def log_prob(self, x: Tensor) -> Tensor:
        """Of each entry."""
        return -((x - self.mean) / self.scale).square() / 2 - self.scale.log() - LOG_SQRT_2PI

    def divergence(self, other: "Normal") -> Tensor:
        """KL(self | other) of each entry."""
        ratio, distance = self.scale / other.scale, (self.mean - other.mean) / other.scale
        return (ratio.square() + distance.square() - 1) / 2 - ratio.log()

    def sample(self) -> Tensor:
        return torch.addcmul(self.mean, self.scale, torch.randn_like(self.mean))


def perceptron(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, outputs))
