"""Multi-head attention with a limited reach and relative positions, on torch's fused kernel."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from jointcast.errors import require

RELATIVE_FEATURES = 8


def sinusoids(
    positions: Tensor, features: int, shortest: float = 2 * math.pi, longest: float = 2e4 * math.pi
) -> Tensor:
    """`[..., features]`: the sines, then the cosines, of periods that grow geometrically."""
    count = (features + 1) // 2
    periods = torch.logspace(math.log10(shortest), math.log10(longest), count, device=positions.device)
    angles = 2 * math.pi * positions[..., None] / periods
    return torch.cat([angles.sin(), angles.cos()], dim=-1)[..., :features]


def require_whole_heads(width: int, heads: int) -> None:
    require(width % heads == 0, f"model.width={width} must be a multiple of model.heads={heads}.")


def split_heads(x: Tensor, heads: int) -> Tensor:
    """`[batch, time, width]` to `[batch, head, time, width / heads]`."""
    return x.unflatten(-1, (heads, -1)).transpose(1, 2)


def merge_heads(x: Tensor) -> Tensor:
    return x.transpose(1, 2).flatten(2)


class RelativePositions(nn.Module):
    """The score (q_i + u)·k_j + (q_i + v)·W R_{i-j} of MANF's Eq. 6, as a plain product of longer vectors.

    R is sinusoidal, and sin(a - b) and cos(a - b) split into a factor of i and a factor of j. So the second
    term is a few more columns of the queries and keys, and no `[i, j]` table is ever gathered.
    """

    def __init__(self, heads: int, head_width: int, length: int) -> None:
        super().__init__()
        self.length = length
        self.u = nn.Parameter(torch.zeros(heads, 1, head_width))
        self.v = nn.Parameter(torch.zeros(heads, 1, head_width))
        self.projection = nn.Parameter(torch.randn(heads, head_width, RELATIVE_FEATURES) / RELATIVE_FEATURES)

    def encoding(self, offsets: Tensor) -> Tensor:
        """R, with periods from 6 steps to four times the length."""
        return sinusoids(offsets, RELATIVE_FEATURES, 6, max(12, 4 * self.length))

    def forward(self, query: Tensor, key: Tensor) -> tuple[Tensor, Tensor]:
        table = self.encoding(torch.arange(query.shape[2], device=query.device)).to(query.dtype)
        sin, cos = table.chunk(2, dim=-1)
        weights = (query + self.v) @ self.projection
        swapped = weights.roll(RELATIVE_FEATURES // 2, dims=-1)
        turned = weights * torch.cat([-cos, cos], dim=-1) + swapped * torch.cat([sin, sin], dim=-1)
        return torch.cat([query + self.u, turned], dim=-1), torch.cat([key, table.expand_as(turned)], dim=-1)


class Attention(nn.Module):
    """softmax(score / sqrt(d)) V. With `reach`, step i attends to the steps i - reach to i + reach."""

    def __init__(self, width: int, heads: int, reach: int | None = None, relative_length: int | None = None) -> None:
        super().__init__()
        self.heads, self.reach = heads, reach
        self.query, self.key_value, self.out = (
            nn.Linear(width, width),
            nn.Linear(width, 2 * width),
            nn.Linear(width, width),
        )
        self.positions = RelativePositions(heads, width // heads, relative_length) if relative_length else None

    def forward(self, x: Tensor, memory: Tensor | None = None) -> Tensor:
        """Attend from `x[batch, time, width]` to `memory`, or to itself."""
        query = split_heads(self.query(x), self.heads)
        key, value = split_heads(self.key_value(x if memory is None else memory), 2 * self.heads).chunk(2, dim=1)
        head_width = query.shape[-1]
        if self.positions is not None:
            query, key = self.positions(query, key)
            value = F.pad(value, (0, RELATIVE_FEATURES))  # the fused kernel wants equal widths
        mixed = F.scaled_dot_product_attention(query, key, value, self._band(x), scale=head_width**-0.5)
        return self.out(merge_heads(mixed[..., :head_width]))

    def _band(self, x: Tensor) -> Tensor | None:
        if self.reach is None or self.reach >= x.shape[1] - 1:
            return None
        steps = torch.arange(x.shape[1], device=x.device)
        return (steps[:, None] - steps).abs() <= self.reach


class AddNorm(nn.Module):
    """LayerNorm(x + dropout(update))."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.norm, self.dropout = nn.LayerNorm(width), dropout

    def forward(self, x: Tensor, update: Tensor) -> Tensor:
        if not self.training or not self.dropout:
            return self.norm(x + update)
        keep = torch.rand_like(update).ge_(self.dropout)  # on a CPU, several times faster than torch's dropout
        return self.norm(torch.addcmul(x, update, keep, value=1 / (1 - self.dropout)))


class FeedForward(nn.Module):
    """The Transformer's position-wise sublayer."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width))
        self.add = AddNorm(width, dropout)

    def forward(self, x: Tensor) -> Tensor:
        return self.add(x, self.layers(x))
