"""Damping slows the learning of those parts of a network that can memorise the training data."""

import math

import torch
from torch import Tensor, nn

from jointcast.nn.flows import Damped


class Damping(nn.Module):
    """Gains that are lower for many series and for random walks, which offer much to memorise and little to learn.

    Attributes:
        gain: Multiplies the past that a network reads, and the marginal head's state. Its square damps a flow.
        shift_gain: Multiplies the marginal head's shift.
    """

    gain: Tensor
    shift_gain: Tensor

    def __init__(self, enabled: bool) -> None:
        super().__init__()
        self.enabled = enabled
        self.register_buffer("gain", torch.tensor(1.0))
        self.register_buffer("shift_gain", torch.tensor(1.0))

    def prepare(self, network: nn.Module, series: int, is_random_walk: bool) -> None:
        if not self.enabled:
            return
        self.gain.fill_(gain_for(series) * (0.1 if is_random_walk else 1.0))
        self.shift_gain.fill_(0.05 if is_random_walk else 1.0)
        for module in network.modules():
            if isinstance(module, Damped):
                module.gain.copy_(self.gain**2)

    def forward(self, values: Tensor) -> Tensor:
        return self.gain * values if self.enabled else values


def gain_for(series: int) -> float:
    return min(1.0, math.sqrt(8 / series))
