"""The embedding of a step's values, whose form MANF's paper leaves open."""

import math

import torch
from torch import Tensor, nn

from jointcast.nn.network import as_weights, complete, masked_mean, zero_gaps


class SeriesEmbedding(nn.Module):
    """Each series has one vector, which its value multiplies, and one for a gap. A step is their sum."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, series: int, width: int) -> None:
        super().__init__()
        self.vectors = nn.Parameter(torch.randn(2, series, width))
        self.register_buffer("mean", torch.zeros(series))
        self.register_buffer("deviation", torch.ones(series))

    def standardise_like(self, past: Tensor, observed: Tensor) -> None:
        """Fix each series' moments. Divided by its mean, an exchange rate is 1 ± 0.03, and dropout would drown that."""
        self.mean.copy_(masked_mean(past, observed, (0, 1)))
        deviation = masked_mean((past - self.mean).square(), observed, (0, 1)).sqrt()
        self.deviation.copy_(torch.where(deviation > 1e-5, deviation, 1.0))

    def forward(self, past: Tensor, observed: Tensor) -> Tensor:
        """`[batch, step, series]` to `[batch, step, width]`."""
        value, gap = self.vectors / math.sqrt(past.shape[-1])
        embedded = zero_gaps(past - self.mean, observed) @ (value / self.deviation[:, None])
        return embedded if complete(observed) else embedded + as_weights(~observed, gap) @ gap
